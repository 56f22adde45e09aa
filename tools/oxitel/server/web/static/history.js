// The zoomable history, and the links that export the period on view.

import { Charts } from "./charts.js";
import { find, findAll, request, setText } from "./dom.js";
import * as format from "./format.js";
import { zoomByPointer } from "./zoom.js";

const MIN_SPAN_S = 60;
const MAX_SPAN_S = 31 * 86400;
const REFRESH_S = [2, 60]; // once a bucket, within these bounds

export class History {
  #panel;
  #url;
  #stream;
  #charts;
  #lastNight;
  #spanS;
  #endS = null; // null follows the present
  #shown = null;
  #requests = 0;
  #pointed = null; // the bucket under the pointer
  #askedS = 0;
  #lastS; // where a past wearer's history ends, which then stands for the present

  constructor(panel, url, stream, device, lastNight) {
    this.#panel = panel;
    this.#lastS = Number(panel.dataset.last);
    const asked = new URLSearchParams(location.search);
    const [spanS, endS] = ["span", "to"].map((name) => (/^\d{1,10}$/.test(asked.get(name)) ? Number(asked.get(name)) : null));
    this.#spanS = spanS ?? Number(panel.dataset.firstSpan);
    this.#endS = endS;
    this.#url = url;
    this.#stream = stream;
    this.#lastNight = lastNight;
    lastNight.onFound = (before) => (this.#isOnView(before) ? this.#choose(lastNight.period()) : this.#markNight());
    link(find("#all-nights"), {});
    this.#charts = new Charts(find(".charts", panel), device, (index) => {
      this.#pointed = index;
      this.#describe();
    });
    zoomByPointer(this.#charts.plots, (fromS, toS) => {
      const spanS = Math.max(MIN_SPAN_S, toS - fromS);
      this.view(spanS, (fromS + toS + spanS) / 2);
    });
    for (const plot of this.#charts.plots) plot.over.addEventListener("dblclick", () => this.#zoom(3));
    this.#watchTyping(find("#history-typed"));
    const moves = {
      earlier: () => this.view(this.#spanS, this.#end() - this.#spanS / 2),
      later: () => this.view(this.#spanS, this.#end() + this.#spanS / 2),
      in: () => this.#zoom(1 / 3),
      out: () => this.#zoom(3),
      night: () => this.#choose(lastNight.period()),
      now: () => this.view(this.#spanS, null),
    };
    for (const button of findAll("[data-move]", panel)) button.addEventListener("click", moves[button.dataset.move]);
    for (const button of findAll("[data-span]", panel)) {
      button.addEventListener("click", () => this.view(Number(button.dataset.span), null));
    }
    stream.on("state", (state) => state === "live" && this.#show(this.#spanS, this.#endS));
    stream.on("check", () => this.#refresh());
  }

  /** A view that reaches the present follows it. */
  view(spanS, endS) {
    this.#show(spanS, endS !== null && endS < this.#present() ? Math.round(endS) : null);
    this.#remember();
  }

  /** Exactly this period, even if it has yet to end. */
  #choose({ from, to }) {
    this.#show(to - from, to);
    this.#remember();
  }

  /** In the address, so that a reload or a bookmark shows the same. */
  #remember() {
    const period = { span: this.#spanS, ...(this.#endS !== null && { to: this.#endS }) };
    window.history.replaceState(null, "", `?${new URLSearchParams(period)}`);
  }

  #watchTyping(form) {
    const { from, to } = form.elements;
    form.addEventListener("input", () => to.setCustomValidity(""));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      const period = { from: new Date(from.value) / 1000, to: new Date(to.value) / 1000 };
      const spanS = period.to - period.from;
      if (spanS > 0 && spanS <= MAX_SPAN_S) return this.#choose(period);
      to.setCustomValidity(`Choose an end after the start, and at most ${MAX_SPAN_S / 86400} days later.`);
      to.reportValidity();
    });
  }

  #show(spanS, endS) {
    this.#spanS = Math.round(Math.min(MAX_SPAN_S, Math.max(MIN_SPAN_S, spanS)));
    this.#endS = endS;
    const { elements } = find("#history-typed");
    [elements.from.value, elements.to.value] = [this.#end() - this.#spanS, this.#end()].map(format.typed);
    elements.to.setCustomValidity("");
    for (const button of findAll("[data-span]", this.#panel)) {
      button.setAttribute("aria-pressed", Number(button.dataset.span) === this.#spanS);
    }
    this.#markNight();
    find("[data-move=now]", this.#panel).setAttribute("aria-pressed", this.#endS === null);
    this.#load();
  }

  #isOnView({ from, to }) {
    return this.#endS === to && this.#spanS === to - from;
  }

  #markNight() {
    const night = this.#lastNight.period();
    find("[data-move=night]", this.#panel).setAttribute("aria-pressed", this.#isOnView(night));
    link(find("#night-report"), night);
  }

  /** Show an episode with some time around it. */
  focus(startS, endS) {
    const marginS = Math.max(MIN_SPAN_S, (endS - startS) / 2);
    this.view(endS - startS + 2 * marginS, endS + marginS);
  }

  #end() {
    return this.#endS ?? Math.ceil(this.#present());
  }

  #present() {
    return this.#lastS || this.#stream.now();
  }

  #zoom(factor) {
    const spanS = Math.min(MAX_SPAN_S, Math.max(MIN_SPAN_S, this.#spanS * factor));
    this.view(spanS, this.#endS === null ? null : this.#endS + (spanS - this.#spanS) / 2);
  }

  #refresh() {
    const periodS = Math.min(REFRESH_S[1], Math.max(REFRESH_S[0], this.#shown?.step_s ?? 0));
    const growing = this.#endS === null || this.#endS > this.#stream.now();
    const following = growing && !this.#lastS && this.#stream.state === "live" && !document.hidden;
    this.#markNight();
    if (following && this.#stream.now() - this.#askedS > periodS) this.#load();
  }

  async #load() {
    this.#askedS = Infinity; // no refresh overtakes a slow answer
    const number = ++this.#requests;
    const period = { from: this.#end() - this.#spanS, to: this.#end() };
    for (const each of findAll("[data-period-link]", this.#panel)) link(each, period);
    this.#panel.ariaBusy = "true";
    const history = await request(`${this.#url}?${new URLSearchParams(period)}`).catch(() => null);
    if (number !== this.#requests) return; // a newer view has been asked for
    this.#askedS = this.#stream.now();
    this.#panel.ariaBusy = "false";
    if (!history) return setText(find("#history-notice"), "The history could not be loaded");
    this.#shown = history;
    this.#charts.show(history);
    const empty = [...history.spo2.low, ...history.pulse_rate.low].every((value) => value === null);
    setText(find("#history-notice"), empty ? "No readings in this period" : "");
    this.#describe();
  }

  /** Words for the bucket under the pointer, or else for the whole period. */
  #describe() {
    if (!this.#shown) return;
    const index = this.#pointed;
    const { time, spo2, pulse_rate } = this.#shown;
    const pick = (values) => (index == null ? values : [values[index]]).filter((value) => value != null);
    const range = ({ low, high }, write) => {
      if (!pick(low).length) return format.BLANK;
      return [...new Set([write(Math.min(...pick(low))), write(Math.max(...pick(high)))])].join("–");
    };
    const [from, to] = [this.#shown.from, this.#shown.to].map(format.moment);
    setText(find("#history-period"), time[index] == null ? `${from} – ${to}` : format.moment(time[index]));
    setText(find("#history-spo2"), `SpO₂ ${range(spo2, format.spo2)} %`);
    setText(find("#history-pulse"), `Pulse ${range(pulse_rate, format.number)} bpm`);
  }
}

function link(anchor, period) {
  anchor.search = new URLSearchParams({ ...period, zone: format.ZONE });
}

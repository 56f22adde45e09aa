// A device's alarm log.

import { acknowledgeButton } from "./alarms.js";
import { element, find, request } from "./dom.js";
import * as format from "./format.js";

const PAGE_ROWS = 50;
const RELOAD_MS = 10000; // late alarms are logged without any event

export class AlarmLog {
  #url;
  #onChosen;
  #limit = PAGE_ROWS;
  #shown = "";
  #requests = 0;

  /** `onChosen` is given the alarm whose time was pressed. */
  constructor(url, onChosen) {
    this.#url = url;
    this.#onChosen = onChosen;
    find("#log-more").addEventListener("click", () => {
      this.#limit += PAGE_ROWS;
      this.load();
    });
    setInterval(() => document.hidden || this.load(), RELOAD_MS);
  }

  stop() {
    this.#url = null;
  }

  async load() {
    if (!this.#url) return;
    const number = ++this.#requests;
    const log = await request(`${this.#url}?limit=${this.#limit}`).catch(() => null);
    if (!log || number !== this.#requests || JSON.stringify(log) === this.#shown) return;
    this.#shown = JSON.stringify(log);
    find("#log").replaceChildren(...log.alarms.map((alarm) => this.#row(alarm)));
    find("#log-more").hidden = !log.more;
    find("#log-empty").hidden = log.alarms.length > 0;
    find(".log").hidden = log.alarms.length === 0;
  }

  #row(alarm) {
    const kind = [element("span", { className: `badge ${alarm.priority}` }, alarm.words)];
    if (alarm.late) kind.push(" ", element("span", { className: "badge" }, "arrived late"));
    const cells = [kind, [this.#started(alarm)], [lasted(alarm)], [worst(alarm)], [this.#acknowledged(alarm)]];
    return element("tr", {}, ...cells.map((contents) => element("td", {}, ...contents)));
  }

  #started(alarm) {
    if (alarm.started === null) return "time unknown";
    const link = element("a", { href: "#history", title: "Show in the history" }, format.moment(alarm.started));
    link.addEventListener("click", () => this.#onChosen(alarm));
    return link;
  }

  #acknowledged(alarm) {
    const signed = (who, when) => `✓ ${who}, ${format.moment(when)}`;
    const earlier = alarm.acknowledged_before.map((each) => signed(...each));
    const cell = element("span", { className: "row", title: earlier.join("\n") });
    if (alarm.acknowledged_at !== null) cell.append(signed(alarm.acknowledged_by, alarm.acknowledged_at));
    else {
      if (earlier.length) cell.append(`${earlier.at(-1)}, then sounded again`);
      const missed = alarm.priority === "high" && alarm.again !== "time";
      if (alarm.active || missed) cell.append(acknowledgeButton(alarm, () => this.load()));
    }
    return cell.hasChildNodes() ? cell : "";
  }
}

function lasted({ active, started, ended }) {
  if (active) return "still active";
  return started === null || ended === null ? "" : format.duration(ended - started);
}

function worst({ kind, worst }) {
  if (worst === null) return "";
  return kind === "low_spo2" ? `${format.spo2(worst, 1)} %` : `${format.number(worst)} bpm`;
}

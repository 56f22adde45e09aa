// One device's numbers and status, on an overview card or the monitor. A number is shown only while it is live.

import { element, find, findAll, setText } from "./dom.js";
import * as format from "./format.js";

const FORMATS = {
  spo2: format.spo2,
  pulse_rate: format.number,
  perfusion_index: (value) => format.number(value, value < 1 ? 2 : 1),
  respiration_rate: format.number,
  rmssd_ms: format.number,
};

const FIELD_OF_ALARM = { pulse_lost: "pulse_rate", low_spo2: "spo2", low_pulse: "pulse_rate", high_pulse: "pulse_rate" };

export class Vitals {
  panel;
  #stream;
  #values;
  #statuses;
  #reading = null;
  #revoked = false;

  constructor(panel, stream) {
    this.panel = panel;
    this.#stream = stream;
    this.#values = findAll("[data-value]", panel);
    this.#statuses = findAll("[data-status]", panel);
  }

  get live() {
    return this.#reading !== null && this.#stream.isLive(this.#reading);
  }

  show(reading) {
    this.#reading = reading;
    this.draw();
  }

  /** `allAlarms` are the active ones of every device, most urgent first. */
  describe(device, allAlarms) {
    this.#revoked = device.revoked;
    const alarms = allAlarms.filter((alarm) => alarm.device === device.name);
    for (const fact of findAll("[data-fact]", this.panel)) setText(fact, String(device[fact.dataset.fact]));
    find("[data-badges]", this.panel).replaceChildren(...badges(device, alarms, this.panel.id === "monitor"));
    this.panel.dataset.alarm = alarms[0]?.priority ?? "";
    for (const value of this.#values) {
      const alarm = alarms.find(({ kind }) => FIELD_OF_ALARM[kind] === value.dataset.value);
      value.closest(".vital").dataset.alarm = !alarm ? "" : alarm.acknowledged_by ? "acknowledged" : "new";
    }
  }

  /** Call often: a reading goes stale by time alone. */
  draw() {
    const live = this.live;
    for (const value of this.#values) {
      const field = value.dataset.value;
      const text = live ? FORMATS[field](this.#reading[field]) : format.BLANK;
      setText(value, text);
      value.classList.toggle("blank", text === format.BLANK);
    }
    const state = !live ? "stale" : this.#reading.status === "ok" ? "ok" : "attention";
    if (this.panel.dataset.state !== state) this.panel.dataset.state = state;
    this.#statuses[0].ariaLive = live ? "polite" : "off"; // the age of a stale reading changes every second
    for (const status of this.#statuses) setText(status, live ? this.#reading.words || "Good signal" : this.#whyStale());
  }

  #whyStale() {
    if (this.#stream.state === "connecting") return "Connecting…";
    if (this.#stream.state !== "live") return "Not live: no connection";
    if (this.#revoked) return "Not live: its credential is revoked";
    const lastS = this.#reading?.taken ?? Number(this.panel.dataset.lastSeen);
    return lastS ? `Not live: last heard ${format.duration(this.#stream.now() - lastS)} ago` : "Waiting for the board";
  }
}

/** With `linked`, a badge leads to the part of the device's page that says more. */
function badges(device, alarms, linked) {
  const badge = (words, look, title, href) =>
    element(linked && href ? "a" : "span", { className: `badge ${look}`, title, href }, words);
  const made = alarms.map(({ words, priority, acknowledged_by: who }) =>
    badge(who ? `${words} ✓` : words, priority, who && `Acknowledged by ${who}`, "#alarm-log"),
  );
  if (device.standby && !linked) {
    made.push(badge(`Standby, set by ${format.standbyBy(device.standby.by)}`, "standby", format.standby(device.standby)));
  }
  if (device.paused) made.push(badge("Buzzer paused", "standby", "Somebody pressed the board’s button"));
  if (device.missed) {
    const title = "Alarms of the last 12 hours that ended before anybody acknowledged them";
    made.push(badge(format.count(device.missed, "missed alarm"), "missed", title, "#alarm-log"));
  }
  if (device.problems) made.push(badge(format.count(device.problems, "board problem"), "problem", "", "#board-health"));
  if (device.revoked) made.push(badge("Revoked", "", "Its credential no longer works"));
  if (device.simulated) made.push(badge("Simulated", "", "These readings come from a simulated board"));
  return made;
}

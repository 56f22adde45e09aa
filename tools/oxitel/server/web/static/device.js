// A device's page: wires the event stream to the monitor and to the cards under it.

import { watchAlarms } from "./alarms.js";
import { find, findAll, post } from "./dom.js";
import * as format from "./format.js";
import { watchHealth } from "./health.js";
import { History } from "./history.js";
import { LastNight } from "./last-night.js";
import { AlarmLog } from "./log.js";
import { drawOled } from "./oled.js";
import { watchSettings } from "./settings.js";
import { watchStandby } from "./standby.js";
import { Stream } from "./stream.js";
import { Trend } from "./trend.js";
import { Vitals } from "./vitals.js";
import { Wave } from "./wave.js";

const { device: name, since } = find("#monitor").dataset;
const stream = new Stream(`/events?device=${name}`);
const device = {}; // its label, notes and limits, kept up to date for the charts
let alarms = [];
let oledFrame = null;

const vitals = new Vitals(find("#monitor"), stream);
const wave = new Wave(find("#wave"));
const trend = new Trend(find("#trend"), `/devices/${name}/history`, stream, device);
const lastNight = new LastNight(`/devices/${name}/night`, stream);
const history = new History(find("#history"), `/devices/${name}/history`, stream, device, lastNight);
const log = new AlarmLog(`/devices/${name}/alarms`, (alarm) => history.focus(alarm.started, alarm.ended ?? stream.now()));

watchAlarms(stream);
watchHealth(stream);
watchSettings(stream, name);
watchStandby(stream, name);
format.showTimes();
for (const button of findAll("[data-press]")) {
  button.addEventListener("click", () => post("/demo/press", { press: button.dataset.press }));
}

stream.on("gone", () => {
  find("#gone").hidden = false;
  find("main").classList.add("gone");
  log.stop();
  lastNight.stop();
});
stream.on("reading", (reading) => {
  if (reading.device !== name) return;
  vitals.show(reading);
  trend.add(reading);
});
stream.on("wave", (message) => stream.isLive(message) && wave.add(message));
stream.on("oled", (frame) => drawOled(find("#oled"), (oledFrame = frame).glass));
stream.on("devices", (devices) => {
  Object.assign(device, devices.find((facts) => facts.name === name));
  if (device.since !== undefined && device.since !== Number(since)) location.reload(); // it has another wearer now
  vitals.describe(device, alarms);
});
stream.on("alarms", (news) => {
  if (JSON.stringify(news) !== JSON.stringify(alarms)) log.load();
  alarms = news;
  vitals.describe(device, alarms);
});
stream.on("state", (state) => state === "live" && log.load());
stream.on("check", () => {
  vitals.draw();
  if (!vitals.live) wave.clear();
  // The picture holds numbers too, so it goes dark with them.
  if (oledFrame) find("#oled").classList.toggle("stale", !vitals.live && !stream.isLive(oledFrame));
});

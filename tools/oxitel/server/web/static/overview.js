// The overview: a card for each device, those with alarms first.

import { watchAlarms } from "./alarms.js";
import { find, refresh, setText } from "./dom.js";
import * as format from "./format.js";
import { Stream } from "./stream.js";
import { Vitals } from "./vitals.js";

const stream = new Stream("/events");
const grid = find("#devices");
const cards = new Map([...grid.children].map((panel) => [panel.dataset.device, new Vitals(panel, stream)]));
let devices = [];
let alarms = [];
let spells = grid.dataset.spells; // each device's name and last handover, as the rest of the page knows them

watchAlarms(stream);
format.showTimes();
stream.on("reading", (reading) => cards.get(reading.device)?.show(reading));
stream.on("devices", (news) => arrange((devices = news), alarms));
stream.on("devices", refreshOthers);
stream.on("alarms", (news) => arrange(devices, (alarms = news)));
stream.on("check", () => {
  for (const card of cards.values()) card.draw();
  const live = [...cards.values()].filter((card) => card.live).length;
  setText(find("#count"), cards.size ? `${live} of ${cards.size} live` : "");
});

/** After a handover the last wearer's card is gone, and they are among the past wearers. */
function refreshOthers() {
  const before = spells;
  spells = devices.map(({ name, since }) => `${name} ${since},`).join("");
  if (spells !== before) refresh("#others").then(format.showTimes, () => (spells = before));
}

function addCard(name) {
  const panel = find("#card").content.firstElementChild.cloneNode(true);
  panel.href = `/devices/${name}`;
  panel.dataset.device = name;
  cards.set(name, new Vitals(panel, stream));
}

/** The server sends devices in order of their labels, and alarms most urgent first. */
function arrange(devices, alarms) {
  const names = new Set(devices.map(({ name }) => name));
  for (const [name, card] of cards) {
    if (names.has(name)) continue;
    card.panel.remove();
    cards.delete(name);
  }
  for (const device of devices) {
    if (!cards.has(device.name)) addCard(device.name);
    cards.get(device.name).describe(device, alarms);
  }
  const order = new Set([...alarms.map(({ device }) => device).filter((name) => names.has(name)), ...names]);
  [...order].forEach((name, index) => {
    const { panel } = cards.get(name);
    if (grid.children[index] !== panel) grid.insertBefore(panel, grid.children[index] ?? null);
  });
}

// The banners on every signed-in page: each alarm that nobody has acknowledged yet, and why none could arrive.

import { csrfToken, element, find, post, setText } from "./dom.js";
import * as format from "./format.js";
import { Sound } from "./sound.js";

const LINK_WORDS = { connecting: "Connecting", live: "Connected", lost: "No connection", "signed-out": "Signed out" };
const UNCHECKED_FOR_S = 10; // a board's first readings reach the page a moment before the database
const SETTLE_MS = 1200; // longer than a double tap
const AGAIN_WORDS = { worse: "Worse than when acknowledged", time: "Still going on" };

export function watchAlarms(stream) {
  const sound = new Sound(find("#sound"));
  const title = document.title;
  const banners = new Banners(find("#alarms"));
  let waiting = [];
  let uncheckedSinceS = null;

  keepScreenOn();
  document.addEventListener("submit", ({ target }) => {
    if (target.elements.csrfmiddlewaretoken) target.elements.csrfmiddlewaretoken.value = csrfToken();
  });
  stream.on("alarms", (active) => {
    waiting = active.filter((alarm) => !alarm.acknowledged_by);
    banners.show(waiting);
  });
  stream.on("unchecked", (unchecked) => (uncheckedSinceS = unchecked ? (uncheckedSinceS ?? stream.now()) : null));
  stream.on("state", (state) => {
    setText(find("#link"), LINK_WORDS[state]);
    document.body.dataset.link = state;
    find("#lost").hidden = state !== "lost";
    find("#signed-out").hidden = state !== "signed-out";
  });
  stream.on("check", () => {
    const cutOff = stream.state === "lost" || stream.state === "signed-out";
    const unchecked = !cutOff && uncheckedSinceS !== null && stream.now() - uncheckedSinceS > UNCHECKED_FOR_S;
    const trouble = cutOff ? LINK_WORDS[stream.state] : unchecked ? "Alarms are off" : null;
    find("#unchecked").hidden = !unchecked;
    sound.ring(waiting[0]?.priority ?? (trouble && "medium"));
    const warning = waiting.length ? `${waiting[0].words} · ${waiting[0].label}` : trouble && `${trouble} · ${title}`;
    document.title = warning ? `⚠ ${warning}` : title;
  });
}

/** A sleeping phone sounds nothing. Browsers offer the lock only over HTTPS, and drop it when the tab is hidden. */
function keepScreenOn() {
  const ask = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", ask);
  ask();
}

/** Rows stay in place while they last, so that a button is not replaced under a finger or the keyboard's focus. */
class Banners {
  #list;
  #rows = new Map();
  #places = []; // for each place in the list: the row that was there last, and when

  constructor(list) {
    this.#list = list;
  }

  show(alarms) {
    const keys = alarms.map((alarm) => `${alarm.id} ${alarm.acknowledged_before.at(-1)}`); // new when it sounds again
    [...this.#list.children].forEach((row, index) => (this.#places[index] = { row, atMs: performance.now() }));
    for (const [key, row] of this.#rows) {
      if (keys.includes(key)) continue;
      row.remove();
      this.#rows.delete(key);
    }
    alarms.forEach((alarm, index) => {
      if (!this.#rows.has(keys[index])) {
        this.#rows.set(keys[index], bannerRow(alarm));
        this.#list.insertBefore(this.#rows.get(keys[index]), this.#list.children[index] ?? null);
      }
      const row = this.#rows.get(keys[index]);
      setText(find("a", row), alarm.label);
      const detail = [AGAIN_WORDS[alarm.again], alarm.cause, `since ${format.recent(alarm.started)}`];
      setText(find(".detail", row), detail.filter(Boolean).join(" · "));
      const before = this.#places[index];
      if (before && before.row !== row && performance.now() - before.atMs < SETTLE_MS) holdOff(find("button", row));
    });
  }
}

/** A tap that was meant for the banner which was in this place a moment ago must not silence this one. */
function holdOff(button) {
  button.ariaDisabled = "true";
  clearTimeout(button.timer);
  button.timer = setTimeout(() => (button.ariaDisabled = null), SETTLE_MS);
}

function bannerRow(alarm) {
  const link = element("a", { href: `/devices/${alarm.device}` });
  const detail = element("span", { className: "detail" });
  const words = element("p", {}, element("strong", {}, alarm.words), " ", link, " ", detail);
  return element("div", { className: `banner ${alarm.priority}` }, words, acknowledgeButton(alarm));
}

export function acknowledgeButton(alarm, done = () => {}) {
  const button = element("button", { type: "button" }, "Acknowledge");
  button.addEventListener("click", () => {
    if (button.ariaDisabled) return;
    post(`/alarms/${alarm.id}/acknowledge`).then(
      () => {
        setText(button, "Acknowledged");
        done();
      },
      () => setText(button, "Not sent: try again"),
    );
  });
  return button;
}

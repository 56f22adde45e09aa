// The server's event stream, and its clock. Ages are measured on that clock, so a message that was held up
// on the way arrives as old as it is, and a browser whose own clock is wrong judges no differently.

import { request } from "./dom.js";

const SILENCE_MS = 4000; // the server ticks every second
const LIVE_S = 4; // readings come every second, and a flash write or a retry may hold one up
const CHECK_MS = 500;
const KINDS = ["tick", "devices", "alarms", "unchecked", "health", "reading", "wave", "oled"];

export class Stream {
  state = "connecting"; // then "live", "lost" or "signed-out"
  #url;
  #source;
  #heardMs;
  #offsetS = 0;
  #synchronised = false;
  #listeners = new EventTarget();

  constructor(url) {
    this.#url = new URL(url, location.href);
    this.#open();
    setInterval(() => this.#check(), CHECK_MS);
    document.addEventListener("visibilitychange", () => {
      this.#check();
      this.#open();
    });
  }

  /** Besides the server's events there are "state", at each change, "check", twice a second whatever happens, and
   * "gone", when the device that was asked for is no longer the user's: the stream goes on with the rest. */
  on(kind, listener) {
    this.#listeners.addEventListener(kind, (event) => listener(event.detail));
  }

  /** The server's Unix time, in seconds. */
  now() {
    return Date.now() / 1000 + this.#offsetS;
  }

  /** Whether a reading or a piece of wave may be shown as the present. */
  isLive(message) {
    return this.state === "live" && this.now() - message.taken < LIVE_S;
  }

  /** A browser allows six connections to a server, so a hidden tab asks each second rather than hold one. */
  #open() {
    if (document.hidden) this.#url.searchParams.set("once", "");
    else this.#url.searchParams.delete("once");
    this.#source?.close();
    this.#heardMs = performance.now();
    this.#synchronised = false;
    this.#source = new EventSource(this.#url);
    this.#source.onerror = ({ target }) => target.readyState === EventSource.CLOSED && this.#askWhy();
    for (const kind of KINDS) {
      this.#source.addEventListener(kind, (event) => this.#receive(kind, JSON.parse(event.data)));
    }
  }

  #receive(kind, data) {
    if (kind === "tick") this.#tick(data.now);
    this.#emit(kind, data);
  }

  /** The tick that travelled fastest tells the time best. One that travelled too long is no sign of life. */
  #tick(serverS) {
    const offsetS = serverS - Date.now() / 1000;
    if (!this.#synchronised || offsetS > this.#offsetS) this.#offsetS = offsetS;
    this.#synchronised = true;
    if ((this.#offsetS - offsetS) * 1000 > SILENCE_MS) return;
    this.#heardMs = performance.now();
    this.#setState("live");
    this.#check(); // a hidden tab's timers are slowed, but its events are not
  }

  #check() {
    if (performance.now() - this.#heardMs > SILENCE_MS) {
      if (this.state !== "signed-out") this.#setState("lost");
      this.#open();
    }
    this.#emit("check");
  }

  /** EventSource does not tell a refusal from an outage. */
  #askWhy() {
    const device = this.#url.searchParams.get("device");
    request(device ? `/devices/${device}/alarms?limit=1` : "/session").catch((error) => {
      if (error.status === 401 && this.#source.readyState === EventSource.CLOSED) this.#setState("signed-out");
      if (error.status !== 404 || !device) return;
      this.#url.searchParams.delete("device");
      this.#emit("gone");
      this.#open();
    });
  }

  #setState(state) {
    if (state === this.state) return;
    this.state = state;
    this.#emit("state", state);
  }

  #emit(kind, detail) {
    this.#listeners.dispatchEvent(new CustomEvent(kind, { detail }));
  }
}

// Last night's period: when the sensor was worn, or the usual hours until the server has found such a night.

import { request } from "./dom.js";
import * as format from "./format.js";

const USUAL_HOURS = [20, 10]; // by the clock, so a night is an hour longer or shorter when daylight saving changes
const REFRESH_S = 60;

export class LastNight {
  onFound = () => {}; // given the period that the new one replaces
  #url;
  #stream;
  #lastS;
  #found = { date: null, night: null };
  #asked = { date: null, timeS: 0 };
  #stopped = false;

  /** For a past wearer, the night is the last one before `lastS`. */
  constructor(url, stream, lastS = 0) {
    this.#lastS = lastS;
    this.#url = url;
    this.#stream = stream;
    stream.on("check", () => this.#refresh());
  }

  period() {
    return (this.#found.date === this.#date() && this.#found.night) || this.#usual();
  }

  stop() {
    this.#stopped = true;
  }

  #usual() {
    const today = new Date((this.#lastS || this.#stream.now()) * 1000);
    const at = (days, hour) => new Date(today.getFullYear(), today.getMonth(), today.getDate() + days, hour) / 1000;
    return { from: at(-1, USUAL_HOURS[0]), to: at(0, USUAL_HOURS[1]) };
  }

  #date() {
    return format.typed(this.#usual().from).slice(0, 10);
  }

  async #refresh() {
    const [date, timeS] = [this.#date(), this.#stream.now()];
    const isDue = date !== this.#asked.date || Math.abs(timeS - this.#asked.timeS) > REFRESH_S;
    if (!isDue || this.#stopped || this.#stream.state !== "live" || document.hidden) return;
    const asked = (this.#asked = { date, timeS });
    const answer = await request(`${this.#url}?${new URLSearchParams({ date, zone: format.ZONE })}`).catch(() => null);
    if (!answer || asked !== this.#asked) return;
    const before = this.period();
    this.#found = { date, night: answer.night };
    if (JSON.stringify(before) !== JSON.stringify(this.period())) this.onFound(before);
  }
}

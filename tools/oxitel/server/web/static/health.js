// The board's last report on itself.

import { element, find, setText } from "./dom.js";
import * as format from "./format.js";

const OLD_S = 30; // a board reports every 10 s

const withUnit = (value, unit, decimals = 0) => (value == null ? format.BLANK : `${value.toFixed(decimals)} ${unit}`);
const counted = (number, noun) => (number == null ? format.BLANK : number ? format.count(number, noun) : "None");

function signal(dbm) {
  if (dbm == null) return format.BLANK;
  return `${dbm >= -67 ? "Good" : dbm >= -78 ? "Fair" : "Weak"}, ${withUnit(dbm, "dBm")}`;
}

function restart({ time, uptime_ms, restart }) {
  if (uptime_ms == null) return format.BLANK;
  return [format.moment(time - uptime_ms / 1000), restart].filter(Boolean).join(" · ");
}

const kilobytes = (bytes) => withUnit(bytes && bytes / 1024, "KB");

function buzzer({ time, pause_s, pause_by, standby_s, standby_by }) {
  const [words, leftS, by] = standby_s ? ["Standby", standby_s, standby_by] : ["Paused", pause_s, pause_by];
  if (!leftS) return pause_s == null ? null : "On";
  return `${words} from ${by === "button" ? "its button" : "a page"}, until ${format.recent(time + leftS)}`;
}

function networkMemory({ idf_free_bytes: free, idf_lowest_bytes: lowest, idf_largest_bytes: largest }) {
  return free == null ? null : `${kilobytes(free)}; lowest ${kilobytes(lowest)}, largest block ${kilobytes(largest)}`;
}

/** What a board does not report at all is null, and is left out. */
function facts(health) {
  const dropped = Object.entries(health.dropped).filter(([, count]) => count);
  return {
    "Wi-Fi signal": signal(health.rssi_dbm),
    Connection: health.online ? "Connected" : "Not connected",
    Battery: health.battery_percent == null ? null : withUnit(health.battery_percent, "%"),
    "Board’s alarms": buzzer(health),
    "Backlog still to send": counted(health.backlog, "reading"),
    "Last restart": restart(health),
    "Lost samples": counted(health.samples_lost, "sample"),
    "Lost from a full backlog": counted(health.readings_dropped, "reading"),
    "Free memory (heap)": kilobytes(health.heap_free_bytes) + (health.heap_bytes ? ` of ${kilobytes(health.heap_bytes)}` : ""),
    "Free for Wi-Fi (ESP-IDF’s heap)": networkMemory(health),
    "Dropped messages": dropped.map(([cause, count]) => `${count} ${cause}`).join(", ") || "None",
    "Sample rate": withUnit(health.sample_rate_hz, "Hz", 1),
    "LED current, red and IR": `${format.number(health.led_red_ma, 1)} and ${withUnit(health.led_ir_ma, "mA", 1)}`,
    Calibration: health.calibration ? `SpO₂ = ${health.calibration.map((each) => +each.toFixed(2)).join(" − ")} × R` : null,
    Firmware: health.firmware || format.BLANK,
  };
}

export function watchHealth(stream) {
  let reportedS = null;
  stream.on("health", (health) => {
    reportedS = health.time;
    const problem = ({ what, cure }) => element("li", { className: "caution" }, element("strong", {}, `${what}.`), " ", cure);
    find("#problems").replaceChildren(...health.problems.map(problem));
    const row = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
    const known = Object.entries(facts(health)).filter(([, value]) => value !== null);
    find("#health").replaceChildren(...known.map(row));
  });
  stream.on("check", () => {
    const ageS = stream.now() - reportedS;
    setText(find("#health-age"), reportedS ? `Reported ${format.duration(ageS)} ago` : "No report yet");
    find("#no-problems").hidden = ageS > OLD_S || find("#problems").hasChildNodes();
    find("#health").classList.toggle("old", ageS > OLD_S);
  });
}

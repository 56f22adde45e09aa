// Numbers and times as people read them, in the browser's language and zone.

export const BLANK = "--";
export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

export const number = (value, decimals = 0) => (value == null ? BLANK : value.toFixed(decimals));

/** Under 70 % no oximeter is calibrated, so screens give no figure. */
export const spo2 = (value, decimals = 0) => (value != null && value < 70 ? "<70" : number(value, decimals));

export function duration(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 100) return `${whole} s`;
  if (whole < 6000) return `${Math.round(whole / 60)} min`;
  if (whole < 172800) return `${Math.round(whole / 3600)} h`;
  return `${Math.round(whole / 86400)} days`;
}

function formatter(options) {
  const format = new Intl.DateTimeFormat(undefined, options);
  return (unixS) => format.format(unixS * 1000);
}

const DAY = { month: "short", day: "numeric" };
const MINUTE = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const SECOND = { ...MINUTE, second: "2-digit" };

export const day = formatter(DAY);
export const minute = formatter(MINUTE);
export const second = formatter(SECOND);
export const moment = formatter({ ...DAY, ...SECOND });

/** As a datetime-local input has it, to the minute. */
export function typed(unixS) {
  const date = new Date(unixS * 1000);
  return new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 16);
}

const dayAndMinute = formatter({ ...DAY, ...MINUTE });

/** With the date only if it is not today's. */
export const recent = (unixS) => (day(unixS) === day(Date.now() / 1000) ? minute : dayAndMinute)(unixS);

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const standbyBy = (by) => by || "the board’s button";

export const standby = ({ by, started, until }) =>
  `No alarms until the sensor is worn again, or ${recent(until)}. Set by ${standbyBy(by)} at ${recent(started)}.`;

/** The server does not know the browser's time zone, so its pages leave times to be written here. */
export function showTimes() {
  const write = formatter({ year: "numeric", ...DAY, ...MINUTE });
  for (const each of document.querySelectorAll("[data-time]")) each.textContent = write(each.dataset.time);
}

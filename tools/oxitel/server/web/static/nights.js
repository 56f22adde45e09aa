// The page of nights: asks until the server has worked them all out, and draws their trends.

import { find, findAll, refresh, setText, styleOf } from "./dom.js";
import { ZONE } from "./format.js";

const DAY_MS = 86400000;
const DEADLINE_MS = 60000;
const RETRY_MS = 5000;
const DAY_STEPS = [1, 2, 7, 14, 28, 56, 91, 182];
const TICK_PX = 56;
const A_MONDAY_MS = Date.parse("2001-01-01"); // days count from it, so that ticks a week apart fall on Mondays
const DATES = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", timeZone: "UTC" });

const dayOf = (date) => (Date.parse(date) - A_MONDAY_MS) / DAY_MS;

async function waitForAll() {
  while (find("#waiting")) {
    try {
      await refresh("#nights", DEADLINE_MS);
    } catch (error) {
      if (error.gone) return location.reload(); // which says why
      setText(find("#waiting"), "The other nights could not be loaded. Trying again…");
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

function drawTrend(host, { from_zero: fromZero, lines }, { dates, short, mondays }) {
  const days = dates.map(dayOf);
  const axis = { font: `12px ${styleOf("--font")}`, stroke: styleOf("--dim"), grid: { stroke: styleOf("--edge"), width: 1 }, ticks: { show: false } };
  const dots = lines.flatMap((line) => [false, true].map((hollow) => ({ ...line, hollow, stroke: styleOf(`--${line.colour}`) })));
  const size = days.at(-1) - days[0] < 45 ? 7 : 4;
  const options = {
    width: host.clientWidth,
    height: host.clientHeight,
    padding: [10, 22, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, range: [days[0] - 1, days.at(-1) + 1] },
      y: { range: (plot, low, high) => (fromZero ? [0, Math.max(2, 1.1 * high)] : [Math.min(85, low - 1), 100]) },
    },
    axes: [
      { ...axis, size: 26, splits: dayTicks, values: (plot, ticks) => ticks.map((day) => DATES.format(A_MONDAY_MS + day * DAY_MS)) },
      { ...axis, size: 36, space: 24, incrs: [1, 2, 5, 10, 20, 50, 100] },
    ],
    series: [{}, ...dots.map(({ stroke, hollow }) => ({ stroke, paths: () => null, points: { show: true, size, width: 1, fill: hollow ? styleOf("--card") : stroke } }))],
    hooks: { drawAxes: [(plot) => lines.forEach((line) => drawWeeks(plot, line, mondays.map(dayOf)))] },
  };
  const values = dots.map(({ nights, hollow }) => nights.map((value, index) => (short[index] === hollow ? value : null)));
  const plot = new uPlot(options, [days, ...values], host);
  new ResizeObserver(() => plot.setSize({ width: host.clientWidth, height: host.clientHeight })).observe(host);
}

function dayTicks(plot, axisIndex, first, last) {
  const dayPx = plot.bbox.width / devicePixelRatio / (last - first);
  const step = DAY_STEPS.find((days) => days * dayPx >= TICK_PX) ?? DAY_STEPS.at(-1);
  return Array.from({ length: last - first + 1 }, (_, index) => first + index).filter((day) => day % step === 0);
}

function drawWeeks(plot, { colour, weeks }, mondays) {
  const { ctx: context, scales } = plot;
  const across = (day) => plot.valToPos(Math.min(scales.x.max, Math.max(scales.x.min, day)), "x", true);
  context.save();
  context.fillStyle = styleOf(`--${colour}`);
  context.globalAlpha = 0.4;
  mondays.forEach((monday, index) => {
    const [left, right] = [monday - 0.4, monday + 6.4].map(across);
    context.fillRect(left, plot.valToPos(weeks[index], "y", true) - 2 * devicePixelRatio, right - left, 4 * devicePixelRatio);
  });
  context.restore();
}

const address = new URL(location.href);
if (address.searchParams.has("zone")) {
  await waitForAll();
  const points = JSON.parse(find("#points")?.textContent ?? null);
  findAll(".chart").forEach((host, index) => drawTrend(host, points.trends[index], points));
} else {
  address.searchParams.set("zone", ZONE);
  location.replace(address);
}

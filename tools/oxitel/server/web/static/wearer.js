// A past wearer's page: their history and alarm log, which end where their last spell did.

import { watchAlarms } from "./alarms.js";
import { find } from "./dom.js";
import * as format from "./format.js";
import { History } from "./history.js";
import { LastNight } from "./last-night.js";
import { AlarmLog } from "./log.js";
import { Stream } from "./stream.js";

const { home } = find("#wearer").dataset;
const panel = find("#history");
const stream = new Stream("/events");
const lastNight = new LastNight(`${home}/night`, stream, Number(panel.dataset.last));
const history = new History(panel, `${home}/history`, stream, JSON.parse(find("#limits").textContent), lastNight);
const log = new AlarmLog(`${home}/alarms`, (alarm) => history.focus(alarm.started, alarm.ended ?? alarm.started));

watchAlarms(stream);
format.showTimes();
log.load();

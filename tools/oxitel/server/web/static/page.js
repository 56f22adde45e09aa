// A page with no readings of its own, such as the account page or an error: alarms go on showing here too.

import { watchAlarms } from "./alarms.js";
import { findAll } from "./dom.js";
import * as format from "./format.js";
import { Stream } from "./stream.js";

watchAlarms(new Stream("/events"));
format.showTimes();
for (const input of findAll("[name=zone]")) input.value ||= format.ZONE;

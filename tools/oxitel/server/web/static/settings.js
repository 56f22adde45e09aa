// The form with a device's limits: it follows what others change, and says whether the board has them.

import { find, findAll, setText } from "./dom.js";

export function watchSettings(stream, name) {
  const form = find("#settings");
  stream.on("devices", (devices) => {
    const device = devices.find((each) => each.name === name);
    for (const input of device ? findAll("[type=number]", form) : []) {
      const initial = form.elements[`initial-${input.name}`]; // by which the server tells what was edited
      const untouched = input.value === initial?.value && input !== document.activeElement;
      if (untouched) input.value = initial.value = device[input.name];
    }
  });
  stream.on("health", (health) => {
    const line = find("#board-limits");
    line.hidden = false;
    line.classList.toggle("agreed", health.has_limits);
    setText(line, health.limits_words);
  });
}

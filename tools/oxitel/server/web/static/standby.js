// Standby on a device's page: choosing it, seeing who set it, and ending it.

import { find, post, setText } from "./dom.js";
import * as format from "./format.js";

export function watchStandby(stream, name) {
  const [choice, start, end] = ["#standby-choice", "#standby-start", "#standby-end"].map((id) => find(id));

  function send(seconds, button) {
    button.dataset.words ??= button.textContent;
    post(`/devices/${name}/standby`, { seconds }).then(
      () => setText(button, button.dataset.words),
      () => setText(button, "Not sent: try again"),
    );
  }

  start.addEventListener("click", () => choice.showModal());
  choice.addEventListener("submit", ({ submitter }) => submitter.value && send(submitter.value, start));
  end.addEventListener("click", () => send(0, end));
  stream.on("health", (health) => (find("#standby-board").hidden = health.follows));
  stream.on("devices", (devices) => {
    const standby = devices.find((device) => device.name === name)?.standby;
    find("#standby").hidden = !standby;
    start.hidden = Boolean(standby);
    if (standby) setText(find("#standby-words"), format.standby(standby));
  });
}

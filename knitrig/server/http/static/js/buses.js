// The health of each bus and of the devices on it.

import { $, h, paint, table } from "./dom.js";
import { worded } from "./phrases.js";
import { show } from "./store.js";
import { t } from "./words.js";

const COUNTS = ["errors", "retries", "lost_samples"];

function rows([bus, name, connected, noisy, lastError, counts]) {
  const [look, key] = !connected ? ["bad", "devices.silent"] : noisy ? ["odd", "devices.noisy"] : [false, "devices.connected"];
  return [
    h("tr", { "data-device": name },
      h("td", {}, name, " ", h("small", {}, t("devices.on", { bus }))),
      h("td", { class: look }, t(key)),
      counts.map((count) => h("td", { class: count > 0 && "odd" }, String(count)))),
    lastError && h("tr", {}, h("td", { colspan: 5 }, h("small", {}, `${t("devices.last_error")}: `, lastError))),
  ];
}

show(function buses({ status, about }) {
  if (!status) return;
  const health = Object.entries(about.buses).flatMap(([bus, names]) => names.filter((name) => status.devices[name]).map((name) => {
    const device = status.devices[name];
    return [bus, name, device.connected, Boolean(device.warning), worded(device.last_error, status.error_details?.[name]), COUNTS.map((key) => device[key])];
  }));
  const headings = ["name", "link", "errors", "retries", "lost"].map((key) => t(`devices.${key}`));
  $("#devices-card").hidden = !health.length;
  paint($("#devices"), health, () => table(headings, health.flatMap(rows)));
});

// The console's entry point.

import { keepDoing } from "./api.js";
import { tabs } from "./dom.js";
import { refreshFeeds } from "./feeds.js";
import "./labels.js";
import { refreshLatency } from "./latency.js";
import { keepInLink, linked } from "./link.js";
import { current, events, refreshMap } from "./map.js";
import "./mapfile.js";
import "./reporting.js";
import { refreshReports } from "./reports.js";
import { learnRoles, may } from "./roles.js";
import { refreshSaved } from "./saved.js";
import { refreshTraffic } from "./traffic.js";
import { refreshTrips } from "./trips.js";

const [modes, editorTabs] = document.querySelectorAll("[role=tablist]");
tabs(editorTabs);
tabs(modes, (mode) => {
  current.mode = document.body.dataset.mode = mode;
  keepInLink({ tab: mode !== "route" && mode });
  events.fire("mode");
}, linked().get("tab"));
for (const type of ["keydown", "pointerdown"]) {
  addEventListener(type, () => document.body.classList.toggle("keyboard", type === "keydown"), true);
}

await learnRoles();
if (!may("route")) modes.querySelector("#tab-traffic").click();
if (may("report")) events.on("mode", () => refreshReports().catch(() => {}));
for (const [role, refresh, seconds] of [
  ["route", refreshMap, 2],
  ["route", refreshTraffic, 2],
  ["report", refreshReports, 3],
  ["report", refreshFeeds, 2],
  ["dispatch", refreshTrips, 1],
  ["dispatch", refreshLatency, 1],
  ["dispatch", refreshSaved, 10],
]) {
  if (may(role)) keepDoing(refresh, seconds);
}

// Starts the console.
import { keepDoing } from "./api.js";
import { tabs } from "./dom.js";
import { refreshLatency } from "./latency.js";
import { current, events, refreshMap } from "./map.js";
import "./mapfile.js";
import "./reporting.js";
import { refreshSaved } from "./saved.js";
import { refreshTraffic } from "./traffic.js";
import { refreshTrips } from "./trips.js";

const [modes, editorTabs] = document.querySelectorAll("[role=tablist]");
tabs(editorTabs);
tabs(modes, (mode) => {
  current.mode = document.body.dataset.mode = mode;
  events.fire("mode");
});
for (const type of ["keydown", "pointerdown"]) {
  addEventListener(type, () => document.body.classList.toggle("keyboard", type === "keydown"), true);
}

keepDoing(refreshMap, 2);
keepDoing(refreshTraffic, 2);
keepDoing(refreshTrips, 1);
keepDoing(refreshLatency, 1);
keepDoing(refreshSaved, 10);

// Reporting a jam or a closure on a road.
import { post } from "./api.js";
import { $, action, element, toast } from "./dom.js";
import { roadName } from "./format.js";
import { events, map, pane } from "./map.js";
import { roadAt, roadFacts } from "./roads.js";
import { refreshTraffic } from "./traffic.js";

const COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
const halo = L.polyline([], { ...pane("chosen", 405), color: "#56b4e9", weight: 20, opacity: 0.6 }).addTo(map);
let road = null;

function choose(chosen) {
  road = chosen;
  halo.setLatLngs(road?.points ?? []);
  $("report").hidden = !road;
  $("report-hint").hidden = Boolean(road);
  if (!road) return;
  $("report-road").textContent = roadName(road);
  $("report-facts").textContent = roadFacts(road);
  const [from, to] = [road.points[0], road.points.at(-1)].map((point) => map.project(point));
  const eighth = Math.round((Math.atan2(to.x - from.x, from.y - to.y) * 4) / Math.PI) + 8;
  const ways = { both: "Both ways", forward: `Heading ${COMPASS[eighth % 8]}`, backward: `Heading ${COMPASS[(eighth + 4) % 8]}` };
  const offered = Object.entries(ways).filter(([way]) => road.direction === "both" || way === road.direction);
  $("report-direction").replaceChildren(...offered.map(([value, text]) => element("option", { value }, text)));
}

const report = (what, done) =>
  action(async () => {
    const steps = road.nodes.slice(1).map((to, index) => ({ from: road.nodes[index], to }));
    const back = steps.map(({ from, to }) => ({ from: to, to: from }));
    const places = { forward: steps, backward: back, both: [...steps, ...back] }[$("report-direction").value];
    const common = { ...what(), ttl_s: Number($("report-ttl").value) || null, source: "console" };
    await post("v1/traffic", places.map((place) => ({ ...place, ...common })));
    toast(done);
    await refreshTraffic();
  });

$("report").onsubmit = report(() => ({ speed_kmh: $("report-speed").valueAsNumber }), "Jam reported.");
$("report-close").onclick = report(() => ({ closed: true }), "Road closed.");
$("report-clear").onclick = report(() => ({ clear: true }), "Cleared. What other sources report here still stands.");
events.on("pick:traffic", action(async ({ latlng }) => choose(await roadAt(latlng))));
events.on("mode map", () => choose(null));
events.on("traffic", () => road && ($("report-facts").textContent = roadFacts(road)));

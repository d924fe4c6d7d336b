// The labels on the roads in view: their names, lengths or times. No label lies on another.

import { get, latestOnly } from "./api.js";
import { $, element } from "./dom.js";
import { distance } from "./format.js";
import { bounds, current, events, map, metresPerPixel, pane } from "./map.js";
import { roadTime, roadsInView } from "./roads.js";

const NAMES_FROM_ZOOM = 13;
const [LETTER_PX, GAP_PX, REPEAT_PX] = [6.2, 15, 330];
pane("names", 406); // under the routes and the jams, which a name would cut in two
const drawn = L.layerGroup().addTo(map);
let fetched = { kind: "", roads: [] };

const fetchRoads = latestOnly(async (kind) => {
  if (!kind || !current.summary) return [];
  if (kind === "names") return map.getZoom() >= NAMES_FROM_ZOOM ? get("console/names", bounds()) : [];
  return ((await roadsInView())?.roads ?? []).toSorted((one, other) => other.length_m - one.length_m);
});

async function refresh() {
  const kind = $("labels").value;
  const roads = await fetchRoads(kind).catch(() => null);
  if (roads === undefined) return;
  fetched = { kind, roads: roads ?? [], failed: !roads };
  draw();
}

function draw() {
  const { kind, roads } = fetched;
  const taken = [];
  drawn.clearLayers();
  for (const road of roads) {
    if (kind !== "names" && road.length_m < 36 * metresPerPixel()) continue;
    const text = kind === "names" ? road.name : kind === "time" ? roadTime(road) : distance(road.length_m);
    const [line, half] = [road.points.map((point) => map.project(point)), (LETTER_PX * text.length) / 2];
    const [centre, span] = [fromMiddle(line, 0), fromMiddle(line, half).subtract(fromMiddle(line, -half))];
    const angle = kind === "names" ? Math.atan(span.y / span.x) || 0 : 0; // never upside down
    const dots = [];
    for (let along = -half; along < half + GAP_PX / 2; along += GAP_PX / 2) dots.push(centre.add([along * Math.cos(angle), along * Math.sin(angle)]));
    const clashes = (other) =>
      other.centre.distanceTo(centre) < (kind === "names" && other.text === text ? REPEAT_PX : 0) ||
      (other.centre.distanceTo(centre) < other.half + half + 2 * GAP_PX && other.dots.some((dot) => dots.some((own) => own.distanceTo(dot) < GAP_PX)));
    if (taken.some(clashes)) continue;
    taken.push({ text, centre, half, dots });
    const html = element("span", {}, text);
    html.style.transform = `translate(-50%, -50%) rotate(${angle}rad)`;
    const icon = L.divIcon({ className: kind === "names" ? "street-name" : "road-label", html, iconSize: [0, 0] });
    L.marker(map.unproject(centre), { icon, pane: kind === "names" ? "names" : "markerPane", interactive: false, keyboard: false }).addTo(drawn);
  }
  $("labels-note").textContent = kind && kind !== "names" && !taken.length ? "Zoom in to see them" : "";
}

/** The point of a line that lies so many pixels along it from its middle, or else its end. */
function fromMiddle(line, pixels) {
  const lengths = line.slice(1).map((end, index) => end.distanceTo(line[index]));
  let left = Math.max(lengths.reduce((sum, length) => sum + length) / 2 + pixels, 0);
  const at = lengths.findIndex((length) => (left -= length) < 0);
  return at < 0 ? line.at(-1) : line[at + 1].add(line[at + 1].subtract(line[at]).multiplyBy(left / lengths[at]));
}

$("labels").onchange = refresh;
map.on("moveend", refresh);
events.on("map", refresh).on("traffic", () => (fetched.failed ? refresh() : fetched.kind === "time" && draw()));

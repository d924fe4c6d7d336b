// Writing on the roads in view: their names, lengths or times. No label lies on another.

import { get, latestOnly } from "./api.js";
import { $, element } from "./dom.js";
import { distance } from "./format.js";
import { bounds, current, events, map, metresPerPixel } from "./map.js";
import { roadTime, roadsInView } from "./roads.js";

const NAMES_FROM_ZOOM = 13;
const [LETTER_PX, GAP_PX, REPEAT_PX] = [6.2, 15, 330];
Object.assign(map.createPane("labels").style, { zIndex: 435, pointerEvents: "none" });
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
    const middle = L.LineUtil.polylineCenter(road.points.map((point) => L.latLng(point)), map.options.crs);
    const [centre, half] = [map.project(middle), (LETTER_PX * text.length) / 2];
    const angle = kind === "names" ? slope(road.points, centre, half) : 0;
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
    L.marker(middle, { icon, pane: "labels", interactive: false, keyboard: false }).addTo(drawn);
  }
  $("labels-note").textContent = kind && kind !== "names" && !taken.length ? "Zoom in to see them" : "";
}

/** Of a road under its label, such that the text is never upside down. */
function slope(points, centre, half) {
  const line = points.map((point) => map.project(point));
  const near = line.map((point, index) => [point.distanceTo(centre), index]).sort(([one], [other]) => one - other);
  const under = near.filter(([pixels], rank) => rank < 2 || pixels <= half).map(([, index]) => index);
  const { x, y } = line[Math.max(...under)].subtract(line[Math.min(...under)]);
  return Math.atan(y / x) || 0;
}

$("labels").onchange = refresh;
map.on("moveend", refresh);
events.on("map", refresh).on("traffic", () => (fetched.failed ? refresh() : fetched.kind === "time" && draw()));

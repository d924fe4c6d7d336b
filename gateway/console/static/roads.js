// Single roads: the one under the cursor, and the labels on those in view.
import { get, latestOnly } from "./api.js";
import { $, element } from "./dom.js";
import { distance, duration, roadName } from "./format.js";
import { bounds, current, events, map, metresPerPixel } from "./map.js";
import { liveSeconds } from "./traffic.js";

export const roadAt = ({ lat, lng }) => get("console/road", { lat, lon: lng, radius_m: Math.min(12 * metresPerPixel(), 1000) });

/** The roads and nodes in view, or null if they are too many. */
export const roadsInView = (version = current.summary?.version) => (version ? get("console/roads", { version, ...bounds() }) : null);

const time = (road) => (Number.isFinite(liveSeconds(road)) ? duration(liveSeconds(road)) : "closed");

export const roadFacts = (road) =>
  [distance(road.length_m), `${Math.round(road.speed_kmh)} km/h`, road.direction !== "both" && "one-way", `now ${time(road)}`]
    .filter(Boolean)
    .join(" · ");

let cursor = null;
let looking = false;

map.on("mousemove", async ({ latlng }) => {
  cursor = latlng.wrap();
  if (looking || !current.summary) return;
  looking = true;
  for (let asked = null; asked !== cursor; ) {
    asked = cursor;
    const road = await roadAt(asked).catch(() => null);
    $("under-cursor").textContent = road ? `${roadName(road)} · ${roadFacts(road)}` : `${asked.lat.toFixed(5)}, ${asked.lng.toFixed(5)}`;
    await new Promise((resume) => setTimeout(resume, 60));
  }
  looking = false;
});

const labels = L.layerGroup().addTo(map);
const fetchLabelled = latestOnly(async () => ($("labels").value ? roadsInView() : null));
let labelled = null;

async function refreshLabels() {
  const view = await fetchLabelled().catch(() => null);
  if (view === undefined) return;
  labelled = view;
  drawLabels();
}

/** The longest roads first, and none on top of another. */
function drawLabels() {
  labels.clearLayers();
  const taken = [];
  for (const road of (labelled?.roads ?? []).toSorted((one, other) => other.length_m - one.length_m)) {
    const middle = L.LineUtil.polylineCenter(road.points.map((point) => L.latLng(point)), map.options.crs);
    const { x, y } = map.latLngToContainerPoint(middle);
    if (road.length_m < 36 * metresPerPixel() || taken.some((at) => Math.abs(at.x - x) < 58 && Math.abs(at.y - y) < 20)) continue;
    taken.push({ x, y });
    const html = element("span", {}, $("labels").value === "time" ? time(road) : distance(road.length_m));
    L.marker(middle, { icon: L.divIcon({ className: "road-label", html, iconSize: [0, 0] }), interactive: false, keyboard: false }).addTo(labels);
  }
  $("labels-note").textContent = $("labels").value && !taken.length ? "Zoom in to see them" : "";
}

$("labels").onchange = refreshLabels;
map.on("moveend", refreshLabels);
events.on("map", refreshLabels).on("traffic", () => $("labels").value === "time" && drawLabels());

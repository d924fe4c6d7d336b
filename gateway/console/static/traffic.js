// The traffic, drawn over the roads: live, or as it typically is at a chosen time.
import { get, latestOnly } from "./api.js";
import { $ } from "./dom.js";
import { keepInLink, linked } from "./link.js";
import { bounds, current, events, map, metresPerPixel, pane } from "./map.js";
import { epochOf } from "./times.js";

const layer = pane("traffic", 430);
const LEVELS = [
  { below: 0.8, style: { color: "#f0b429", weight: 3 } },
  { below: 0.4, style: { color: "#d1450f", weight: 4 } },
  { below: 1e-9, style: { color: "#1a1a1a", weight: 5, dashArray: "4 4", lineCap: "butt" } },
].map(({ below, style }) => ({ below, line: L.polyline([], { ...layer, ...style }).addTo(map) }));

let lostSeconds = new Map();
const fetchView = latestOnly(() => {
  const depart_at = epochOf($("shown-at").value);
  return current.summary && get("console/traffic", { ...bounds(0.3), ...(depart_at ? { depart_at } : {}) });
});

/** The time along a road, in its slower direction. Infinite if that is closed. */
export function liveSeconds(road) {
  const lost = [0, 1].map((direction) => lostSeconds.get(2 * road.key + direction)).filter((value) => value !== undefined);
  return (3.6 * road.length_m) / road.speed_kmh + (lost.length ? Math.max(...lost) : 0);
}

export async function refreshTraffic() {
  const view = await fetchView();
  if (!view) return;
  const lines = LEVELS.map(() => []);
  lostSeconds = new Map();
  for (const [lat, lon, endLat, endLon, share, road, lost] of view.segments) {
    lines[LEVELS.findLastIndex(({ below }) => share < below)]?.push(onTheRight(lat, lon, endLat, endLon));
    lostSeconds.set(road, (lostSeconds.get(road) ?? 0) + (lost ?? Infinity));
  }
  LEVELS.forEach(({ line }, level) => line.setLatLngs(lines[level]));
  events.fire("traffic");
}

/** A segment moved a little to the right of its direction, so that the two sides of a road show apart. */
function onTheRight(lat, lon, endLat, endLon) {
  const stretch = Math.cos((lat * Math.PI) / 180);
  const [north, east] = [endLat - lat, (endLon - lon) * stretch];
  const scale = ((map.getZoom() >= 14 ? 2.5 : 0) * metresPerPixel()) / 111195 / (Math.hypot(north, east) || 1);
  const [up, across] = [-east * scale, (north * scale) / stretch];
  return [[lat + up, lon + across], [endLat + up, endLon + across]];
}

const refreshQuietly = () => refreshTraffic().catch(() => {}); // the regular refresh reports any trouble

/** An empty time is now. */
export function showSpeedsAt(time) {
  [$("shown-at").value, $("show-now").hidden] = [time, !time];
  keepInLink({ speeds: time });
  refreshQuietly();
}

showSpeedsAt(linked().get("speeds") ?? "");
$("shown-at").onchange = ({ target }) => showSpeedsAt(target.value);
$("show-now").onclick = () => showSpeedsAt("");
map.on("moveend", refreshQuietly);

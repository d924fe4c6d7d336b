// Single roads, and the facts of the one under the cursor.
import { get } from "./api.js";
import { $ } from "./dom.js";
import { distance, duration, roadName } from "./format.js";
import { bounds, current, map, metresPerPixel } from "./map.js";
import { liveSeconds } from "./traffic.js";

/** With `street`, it also lists all the roads of its street. */
export const roadAt = ({ lat, lng }, street = false, radius_m = Math.min(12 * metresPerPixel(), 1000)) =>
  get("console/road", { lat, lon: lng, radius_m, street });

/** The roads and nodes in view, or null if they are too many. */
export const roadsInView = (version = current.summary?.version) => (version ? get("console/roads", { version, ...bounds() }) : null);

export const roadTime = (road) => (Number.isFinite(liveSeconds(road)) ? duration(liveSeconds(road)) : "closed");

export const roadFacts = (road) =>
  [distance(road.length_m), `${Math.round(road.speed_kmh)} km/h`, road.direction !== "both" && "one-way", roadTime(road)]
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

// The form that reports a jam or a closure.

import { get, post } from "./api.js";
import { EXTENTS } from "./choosing.js";
import { $, action, element, toast } from "./dom.js";
import { events, map, pane, showAll } from "./map.js";
import { refreshReports } from "./reports.js";
import { clock, epochOf } from "./times.js";
import { refreshTraffic } from "./traffic.js";

const halo = L.polyline([], { ...pane("chosen", 405), color: "#56b4e9", weight: 20, opacity: 0.6 }).addTo(map);
const extent = () => EXTENTS[$("extent").querySelector(":checked").value];
let choice = null;

function choose(chosen = null) {
  choice = chosen;
  halo.setLatLngs(choice?.lines ?? []);
  $("report").hidden = !choice?.ways;
  $("report-hint").textContent = choice?.ways ? "" : extent().hint;
  if (!choice?.ways) return;
  $("report-road").textContent = choice.name;
  $("report-facts").textContent = choice.facts();
  $("report-direction").replaceChildren(...choice.ways.map(([words]) => element("option", {}, words)));
}

async function send(what) {
  const [, places] = choice.ways[$("report-direction").selectedIndex];
  const { rejected } = await post("v1/traffic", places.map((place) => ({ ...place, ...what, source: "console" })));
  await Promise.all([refreshTraffic(), refreshReports()]);
  if (rejected.length) throw new Error(`A part was refused: ${rejected[0].reason}`);
}

const report = (what, done) =>
  action(async () => {
    const [starts_at, ends_at] = [epochOf($("report-from").value), epochOf($("report-until").value)];
    if (!$("report").reportValidity()) return;
    if (ends_at <= Math.max(starts_at ?? 0, Date.now() / 1000)) throw new Error("Until must be after From, and in the future.");
    const end = ends_at ? { ends_at } : { ttl_s: Number($("report-ttl").value) || null };
    await send({ ...what(), starts_at, ...end, note: $("report-note").value.trim() || undefined });
    toast(`${done}${starts_at ? ` from ${clock(1000 * starts_at)}` : ""}.`);
  });

/** By what is on the road now, since only the console's own reports were taken back. */
async function isStillSlowed() {
  const box = halo.getBounds().pad(0.01);
  const { segments } = await get("console/traffic", { west: box.getWest(), south: box.getSouth(), east: box.getEast(), north: box.getNorth() });
  const lines = choice.lines.map((points) => points.map((point) => map.project(point, 20)));
  return segments.some(([lat, lon, endLat, endLon, share]) => {
    const middle = map.project([(lat + endLat) / 2, (lon + endLon) / 2], 20);
    return share < 1 && lines.some((line) => line.slice(1).some((end, index) => L.LineUtil.pointToSegmentDistance(middle, line[index], end) < 5));
  });
}

$("report").onsubmit = report(() => ({ speed_kmh: $("report-speed").valueAsNumber }), "Jam reported");
$("report-close").onclick = report(() => ({ closed: true }), "Closed");
$("report-clear").onclick = action(async () => {
  await send({ clear: true });
  const problem = await isStillSlowed();
  toast(problem ? "Still slow or closed: the console's reports are gone, but another stands. Undo it in the list." : "Cleared.", { problem });
});
$("report-until").onchange = () => ($("report-ttl").disabled = Boolean($("report-until").value));
$("report-cancel").onclick = $("extent").onchange = () => choose();
events.on("pick:traffic", action(async ({ latlng }) => choose(await extent().choose(latlng, choice))));
events.on("found:street", action(async ({ latlng }) => {
  $("extent").querySelector("[value=street]").checked = true;
  choose(await extent().choose(latlng, null, 200));
  showAll(halo.getBounds(), { ifOutOfView: true });
}));
events.on("mode map", () => choose());
events.on("traffic", () => choice?.facts && ($("report-facts").textContent = choice.facts()));

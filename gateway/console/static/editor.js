// Edit mode: drawing the draft, picking things in it, and saving it.
import { get, latestOnly, post } from "./api.js";
import { $, action, toast } from "./dom.js";
import { Draft } from "./draft.js";
import { count } from "./format.js";
import { current, events, map, pane, refreshMap, roadTiles } from "./map.js";
import { showProperties } from "./properties.js";
import { roadsInView } from "./roads.js";

const HINTS = {
  select: "Click an intersection or a road to change it.",
  node: "Click where the new intersection goes.",
  road: "Click one intersection, then another.",
  split: "Click a road where it is to have an intersection.",
};
const [PLAIN, CHANGED, CHOSEN] = ["#6f7a8b", "#b4508c", "#0072b2"];
const layer = pane("draft", 440);
const drawn = L.layerGroup().addTo(map);

let draft = new Draft();
let version; // of the map that the draft changes
let view = null;
let scene = { nodes: [], roads: [] };
let chosen = null; // { kind, key }
let saving = false;

export const hasUnsavedEdits = () => draft.steps > 0;
const tool = () => $("tools").querySelector(":checked").value;
const outdated = () => hasUnsavedEdits() && version !== current.summary?.version;
const fetchView = latestOnly(async () => (current.mode === "edit" ? roadsInView(version) : null));

async function reload() {
  if (!hasUnsavedEdits()) version = current.summary?.version;
  const fetched = outdated() && current.mode === "edit" ? view : await fetchView().catch(() => null);
  if (fetched === undefined) return;
  view = fetched;
  draw();
  if (!$("properties").contains(document.activeElement)) showChosen();
}

function draw() {
  scene = view ? draft.over(view) : { nodes: [], roads: [] };
  const colour = (kind, item) => (chosen?.kind === kind && chosen.key === item.key ? CHOSEN : item.changed ? CHANGED : PLAIN);
  drawn.clearLayers();
  roadTiles.setOpacity(view ? 0 : 1);
  for (const road of scene.roads) {
    const color = colour("roads", road);
    const style = { ...layer, color, weight: color === PLAIN ? 2.5 : 5 };
    L.polyline(road.direction === "both" ? road.points : [road.points, arrow(road)], style).addTo(drawn);
  }
  for (const node of scene.nodes) {
    const color = colour("nodes", node);
    const fillColor = color !== PLAIN || node.delay_s ? color : "#fff";
    L.circleMarker([node.lat, node.lon], { ...layer, color, fillColor, fillOpacity: 1, weight: 1.5, radius: color === PLAIN ? 3.5 : 7 }).addTo(drawn);
  }
  const conflict = outdated() && !saving && "Someone else has changed the map, so these edits cannot be saved. Discard them to see the new map.";
  $("edit-hint").textContent = conflict || (view ? HINTS[tool()] : "Zoom in to edit.");
  $("edit-hint").classList.toggle("problem", Boolean(conflict));
  $("undo").disabled = $("discard").disabled = $("publish").disabled = saving || !hasUnsavedEdits();
  $("publish").textContent = saving ? "Saving…" : hasUnsavedEdits() ? `Save ${count(draft.steps, "change")}` : "Save";
}

/** A chevron in the middle of a one-way road. */
function arrow({ points, direction }) {
  const middle = Math.floor(points.length / 2);
  const ends = [points[middle - 1], points[middle]].map((point) => map.project(point));
  const [from, to] = direction === "forward" ? ends : ends.reverse();
  const [tip, angle] = [from.add(to).divideBy(2), Math.atan2(to.y - from.y, to.x - from.x)];
  const wing = (turn) => tip.subtract([7 * Math.cos(angle + turn), 7 * Math.sin(angle + turn)]);
  return [wing(0.6), tip, wing(-0.6)].map((point) => map.unproject(point));
}

function choose(kind, key) {
  chosen = key === undefined ? null : { kind, key };
  draw();
  showChosen();
}

function showChosen() {
  const { kind, key } = chosen ?? {};
  showProperties(kind, scene[kind]?.find((item) => item.key === key), {
    onChange(fields) {
      draft.set(kind, key, fields);
      draw();
    },
    onDelete() {
      draft.remove(kind, key);
      choose();
    },
  });
}

function nearest(items, pixelsTo) {
  const measured = items.map((item) => ({ key: item.key, pixels: pixelsTo(item) })).filter(({ pixels }) => pixels <= 10);
  return measured.sort((one, other) => one.pixels - other.pixels)[0]?.key;
}

function pick({ latlng }) {
  if (!view || saving) return;
  const at = map.project(latlng);
  const node = nearest(scene.nodes, ({ lat, lon }) => at.distanceTo(map.project([lat, lon])));
  const toRoad = ({ points }) =>
    Math.min(...points.slice(1).map((end, index) => L.LineUtil.pointToSegmentDistance(at, map.project(points[index]), map.project(end))));
  if (tool() === "node") {
    choose("nodes", draft.add("nodes", { lat: Number(latlng.lat.toFixed(7)), lon: Number(latlng.lng.toFixed(7)) }));
  } else if (tool() === "split") {
    split(scene.roads.find(({ key }) => key === nearest(scene.roads, toRoad)), at);
  } else if (tool() === "road" && node !== undefined && chosen?.kind === "nodes" && chosen.key !== node) {
    choose("roads", draft.add("roads", { ends: [chosen.key, node] }));
  } else if (node !== undefined || tool() === "road") {
    choose("nodes", node);
  } else {
    choose("roads", nearest(scene.roads, toRoad));
  }
}

function split(road, at) {
  if (!road) return;
  if (!view.roads.some(({ key }) => key === road.key)) return toast("Save the new road before you split it.", { problem: true });
  const line = road.points.map((point) => map.project(point));
  const closest = line.slice(1).map((end, index) => L.LineUtil.closestPointOnSegment(at, line[index], end));
  const { lat, lng } = map.unproject(closest.reduce((one, other) => (other.distanceTo(at) < one.distanceTo(at) ? other : one)));
  choose("nodes", draft.add("nodes", { on: road.key, lat: Number(lat.toFixed(7)), lon: Number(lng.toFixed(7)) }));
}

async function showProgress() {
  const started = Date.now();
  for ($("saving").hidden = false; saving; await new Promise((resume) => setTimeout(resume, 500))) {
    const { coming_version, workers } = await get("console/status").catch(() => ({}));
    const ready = coming_version && workers.filter(({ ready_for }) => ready_for === coming_version).length;
    const step = coming_version ? `Step 2 of 2: ${ready} of ${count(workers.length, "worker")} ready` : "Step 1 of 2: compiling the map";
    $("saving-step").textContent = `${step}, ${Math.round((Date.now() - started) / 1000)} s. Requests are answered from the old map meanwhile.`;
    if (coming_version) $("saving-bar").value = (1 + ready / Math.max(workers.length, 1)) / 2;
    else $("saving-bar").removeAttribute("value");
  }
  $("saving").hidden = true;
}

function undo() {
  draft.undo();
  draw();
  showChosen();
  reload();
}

export function discard() {
  [draft, chosen] = [new Draft(), null];
  return reload();
}

$("publish").onclick = action(async () => {
  saving = true;
  draw();
  showProgress();
  try {
    await post("console/map/edits", { version, ...draft.edits });
    [draft, chosen] = [new Draft(), null];
    await refreshMap();
    toast("Saved. Requests are now answered from the new map.");
  } finally {
    saving = false;
    await reload();
  }
});
$("undo").onclick = undo;
$("discard").onclick = () => confirm(`Discard ${count(draft.steps, "change")}?`) && discard();
$("tools").onchange = () => choose();
addEventListener("keydown", (event) => {
  const typing = event.target.matches("input:not([type=radio]), select");
  if (current.mode === "edit" && !typing && !saving && event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
});
addEventListener("beforeunload", (event) => hasUnsavedEdits() && event.preventDefault());
map.on("moveend", reload);
events.on("mode map", reload).on("pick:edit", pick);

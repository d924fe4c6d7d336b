// The request form and its two pins. The answer follows the traffic, unless it was reopened from the saved ones.
import { latestOnly, post } from "./api.js";
import { $, action } from "./dom.js";
import { count, decode } from "./format.js";
import { events, map } from "./map.js";
import { showResults, zoomToResults } from "./results.js";

export const found = { request: null, answer: null };
let frozen = false;
let dragged = null;

const pins = { origin: pin("origin", "start", "A"), destination: pin("destination", "end", "B") };

function pin(field, kind, letter) {
  const icon = L.divIcon({ className: `pin ${kind}`, html: letter, iconSize: [26, 26] });
  const marker = L.marker([0, 0], { icon, draggable: true, keyboard: false, zIndexOffset: 1000 });
  marker.on("dragstart dragend", ({ type }) => (dragged = type === "dragstart" ? marker : null));
  return marker.on("drag", () => setPlace(field, marker.getLatLng()));
}

function setPlace(field, latlng) {
  $(field).value = `${latlng.lat.toFixed(6)}, ${latlng.lng.toFixed(6)}`;
  changed();
}

function placeIn(field) {
  const text = $(field).value.trim();
  const pair = text.match(/^(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)$/);
  return pair ? { lat: Number(pair[1]), lon: Number(pair[2]), radius_m: 2000 } : text && { node: text };
}

function requestInForm() {
  const [origin, destination, k] = [placeIn("origin"), placeIn("destination"), $("k").valueAsNumber];
  const kinds = { best: {}, k: { k }, distinct: { k, max_overlap: 0.75 }, within: { within: $("within").valueAsNumber } };
  return origin && destination ? { origin, destination, by: $("by").value, ...kinds[$("kind").value] } : null;
}

function syncForm() {
  $("k-field").hidden = !["k", "distinct"].includes($("kind").value);
  $("within-field").hidden = $("kind").value !== "within";
  $("within-unit").textContent = $("by").value === "time" ? "E, s" : "E, m";
  for (const [field, marker] of Object.entries(pins)) {
    const place = placeIn(field);
    if (place.lat === undefined) marker.remove();
    else if (marker !== dragged) marker.setLatLng([place.lat, place.lon]).addTo(map);
  }
}

function changed() {
  frozen = false;
  found.request = requestInForm();
  syncForm();
  return ask();
}

const fetchAnswer = latestOnly(async (request) => request && post("v1/routes", request).catch((error) => ({ error })));

async function ask() {
  const reply = await fetchAnswer(frozen ? null : found.request);
  if (reply === undefined || frozen) return;
  const answer = reply?.error ? null : reply;
  const notes = [
    !reply && "Click the map for a start and an end. Drag either to move it.",
    answer?.warnings.includes("destination_moved") && "A closure cuts the end off, so the route stops as near as it can.",
    answer?.complete === false && `More routes qualify than these ${count(answer.routes.length, "route")}.`,
  ];
  const problem = reply?.error?.message.replace(/; a larger radius_m.*/, ".").replace(/^origin/, "The start").replace(/^destination/, "The end");
  show(answer, problem ?? notes.filter(Boolean).join(" "), Boolean(problem));
}

function show(answer, note, problem = false) {
  found.answer = answer;
  Object.assign($("results-note"), { textContent: note, className: problem ? "note problem" : "note" });
  $("result-actions").hidden = !answer;
  $("solve-time").textContent = answer ? `Solved in ${answer.solve_ms.toFixed(2)} ms` : "";
  showResults(answer, found.request?.by);
  const points = decode(answer?.routes[0].polyline ?? "");
  if (points.length && found.request.origin.node) pins.origin.setLatLng(points[0]).addTo(map);
  if (points.length && found.request.destination.node) pins.destination.setLatLng(points.at(-1)).addTo(map);
}

export function reopen({ name, saved_at, request, answer }) {
  for (const field of Object.keys(pins)) $(field).value = request[field].node ?? `${request[field].lat}, ${request[field].lon}`;
  $("kind").value = request.max_overlap ? "distinct" : request.k ? "k" : "within" in request ? "within" : "best";
  for (const field of ["by", "k", "within"]) $(field).value = request[field] ?? $(field).value;
  [frozen, found.request] = [true, request];
  syncForm();
  show(answer, `“${name}”, as saved on ${new Date(1000 * saved_at).toLocaleString()}. Change anything to go live again.`);
  zoomToResults();
}

$("request").onchange = changed;
$("request").onsubmit = action(changed);
$("clear").onclick = () => {
  $("origin").value = $("destination").value = "";
  changed();
};
events.on("pick:route", ({ latlng }) => setPlace($("origin").value ? "destination" : "origin", latlng));
events.on("traffic", () => found.request && ask());
changed();

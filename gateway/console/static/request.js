// The request form. The answer follows the traffic, unless it was reopened from the saved ones.

import { latestOnly, post } from "./api.js";
import { $, action, element } from "./dom.js";
import { count, decode, distance } from "./format.js";
import { keepInLink, linked } from "./link.js";
import { current, events } from "./map.js";
import { destination, origin, setPlaces, stops } from "./places.js";
import { showAreas } from "./reach.js";
import { showResults, zoomToResults } from "./results.js";
import { epochOf, wallClock } from "./times.js";
import { showSpeedsAt } from "./traffic.js";

const SETTINGS = ["kind", "by", "k", "within", "minutes", "depart", "vehicle"];
const FAR_M = 150;
const WARNINGS = {
  destination_moved: "A closure or a rule cuts the end off, so the route stops as near as it can.",
  stop_moved: "A closure or a rule cuts a stop off, so the route passes as near as it can.",
  closure_ahead: "A closure begins on this route while it is being driven.",
};

export const found = { request: null, answer: null };
let frozen = false;
let moving = null; // how the map is to move for the next answer

const placedStops = () => stops.filter(({ place }) => place);
const kind = () => ($("kind").value !== "reach" && placedStops().length ? "best" : $("kind").value);

function requestInForm() {
  const common = { origin: origin.place, depart_at: epochOf($("depart").value), vehicle: $("vehicle").value || undefined };
  if (kind() === "reach") return origin.place && { ...common, within_s: [20, 40, 60].map((share) => share * $("minutes").valueAsNumber) };
  const k = $("k").valueAsNumber;
  const kinds = { best: {}, k: { k }, distinct: { k, max_overlap: 0.75 }, within: { within: $("within").valueAsNumber } };
  const via = placedStops().length ? { via: placedStops().map(({ place }) => place), turn_round: true, reorder: $("reorder").checked } : {};
  return origin.place && destination.place && { ...common, destination: destination.place, by: $("by").value, steps: true, ...kinds[kind()], ...via };
}

function syncForm() {
  const reach = kind() === "reach";
  $("k-field").hidden = !["k", "distinct"].includes(kind());
  $("within-field").hidden = kind() !== "within";
  $("minutes-field").hidden = !reach;
  $("reorder-field").hidden = reach || placedStops().length < 2;
  $("leave-now").hidden = !$("depart").value;
  for (const part of [$("by-field"), $("add-stop"), destination.row, ...stops.map(({ row }) => row)]) part.hidden = reach;
  $("within-unit").textContent = $("by").value === "time" ? "Seconds more" : "Metres more";
  const settings = Object.fromEntries(SETTINGS.map((id) => [id, origin.place && !$(id).closest("label").hidden ? $(id).value : ""]));
  keepInLink({ from: origin.text, via: stops.map(({ text }) => text), to: destination.text, reorder: $("reorder").checked && "yes", ...settings });
}

function changed(move) {
  [frozen, moving, found.request] = [false, move, requestInForm()];
  syncForm();
  return ask();
}

const fetchAnswer = latestOnly(async (request) => request && post(request.within_s ? "v1/reach" : "v1/routes", request).catch((error) => ({ error })));

async function ask() {
  const reply = await fetchAnswer(frozen ? null : found.request);
  if (reply === undefined || frozen) return;
  const hint = kind() === "reach" ? "Click the map for a start." : "Click the map for a start and an end. Drag either to move it.";
  const notes = [
    !reply && hint,
    reply?.complete === false && `More routes qualify than these ${count(reply.routes.length, "route")}.`,
    reply?.via && kind() !== $("kind").value && "With stops there is one route.",
  ];
  show(reply?.error ? null : reply, notes.filter(Boolean).join(" "), reply?.error);
  if (moving && found.answer?.routes) zoomToResults({ ifOutOfView: moving === "if needed" });
  moving = null;
}

const inPlainWords = (message) =>
  message
    .replace(/; a larger radius_m.*/, ".")
    .replace(/^origin/, "The start")
    .replace(/^destination/, "The end")
    .replace(/via\.(\d+)/g, (_, index) => `stop ${Number(index) + 1}`);

function show(answer, note, error) {
  found.answer = answer;
  const fields = [origin, ...placedStops(), destination];
  const landed = answer ? [answer.origin, ...(answer.via ?? []), answer.destination].filter(Boolean) : [];
  const far = landed.flatMap((at, index) => (at.snap_m > FAR_M ? [{ at, field: fields[index] }] : []));
  const warnings = [
    ...(error ? [inPlainWords(error.message)] : []),
    ...(answer?.warnings ?? []).map((warning) => WARNINGS[warning]),
    ...far.map(({ at, field }) => `${field.input.ariaLabel} is ${distance(at.snap_m)} from the road that is used. That way is not counted.`),
  ];
  $("results-warning").textContent = warnings.join(" ");
  $("results-note").textContent = note;
  $("save").hidden = !answer?.routes;
  $("solve-time").textContent = answer ? `Solved in ${answer.solve_ms.toFixed(2)} ms` : "";
  showResults(answer?.routes ?? [], found.request?.by, far.map(({ at, field }) => [at, field.place]));
  showAreas(answer?.areas);
  const points = decode(answer?.routes?.[0].polyline ?? "").map(([lat, lon]) => ({ lat, lon }));
  if (origin.place?.node) origin.pinAt(points[0]);
  if (destination.place?.node) destination.pinAt(points.at(-1));
}

export function reopen({ name, saved_at, request, answer }) {
  const text = (place) => place.node ?? `${place.lat},${place.lon}`;
  setPlaces(text(request.origin), (request.via ?? []).map(text), text(request.destination));
  $("kind").value = request.max_overlap ? "distinct" : request.k ? "k" : "within" in request ? "within" : "best";
  for (const id of ["by", "k", "within", "vehicle"]) $(id).value = request[id] ?? $(id).value;
  $("depart").value = request.depart_at ? wallClock(1000 * request.depart_at) : "";
  $("reorder").checked = Boolean(request.reorder);
  [frozen, found.request] = [true, request];
  syncForm();
  show(answer, `“${name}”, as saved on ${new Date(1000 * saved_at).toLocaleString()}. Change anything to go live again.`);
  zoomToResults();
}

function offerVehicles(wanted) {
  const vehicles = current.summary.vehicles ?? [];
  $("vehicle").replaceChildren(...vehicles.map((name) => element("option", { selected: name === wanted }, name)));
  $("vehicle-field").hidden = vehicles.length < 2;
}

function departureChanged() {
  showSpeedsAt($("depart").value);
  return changed("if needed");
}

const link = linked();
setPlaces(link.get("from") ?? "", link.getAll("via").slice(0, 100), link.get("to") ?? "");
for (const id of SETTINGS) if (link.has(id)) $(id).value = link.get(id);
$("reorder").checked = link.has("reorder");
events.once("map", () => { // the link's time needs the map's zone
  offerVehicles(link.get("vehicle"));
  events.on("map", () => offerVehicles($("vehicle").value));
  changed(link.has("view") ? null : "always");
});

for (const id of [...SETTINGS, "reorder"]) $(id).onchange = id === "depart" ? departureChanged : () => changed("if needed");
$("request").onsubmit = action(() => changed("always"));
$("leave-now").onclick = () => {
  $("depart").value = "";
  departureChanged();
};
$("clear").onclick = () => {
  setPlaces("", [], "");
  changed();
};
events.on("mode", () => {
  if (current.summary && $("depart").value) showSpeedsAt(current.mode === "route" ? $("depart").value : ""); // couriers drive now
});
events.on("places", ({ typed }) => changed(typed ? "always" : "if needed"));
events.on("traffic", () => found.request && !(found.request.within_s && found.answer) && ask());

// The couriers under way: on the map, in a list with those who need attention first, and the chosen one's events.

import { get, latestOnly, withToken } from "./api.js";
import { $, action, element, entry, whenChanged } from "./dom.js";
import { count, decode, distance } from "./format.js";
import { events, map, pane, showAll } from "./map.js";
import { clock } from "./times.js";

const [LATE_S, FLASH_S] = [60, 8];
const REASONS = { closed: "round a closure", faster: "onto a faster way", off_route: "after leaving the route" };
const SAYINGS = {
  reroute: ({ reason }) => `Rerouted ${REASONS[reason]}`,
  no_route: () => "No way is left",
  eta: ({ arrive_at }) => `Told to expect ${clock(arrive_at)}`,
  stop: ({ index }) => `Reached stop ${index + 1}`,
  ended: ({ reason }) => ({ arrived: "Arrived", silence: "Fell silent, so the trip ended" })[reason] ?? "The trip was ended",
};
const route = L.polyline([], { ...pane("trips", 420), color: "#4b2991", weight: 5, opacity: 0.85 }).addTo(map);
const couriers = new Map(); // by id: the trip, and its marker
let chosen = null; // { id, stream }

const nameOf = (trip) => trip.label ?? `Trip ${trip.name}`;
const minutes = (seconds) => `${Math.round(seconds / 60)} min`;
const trouble = (trip) => (trip.stuck ? "No way left" : trip.late_s >= LATE_S ? `${minutes(trip.late_s)} late` : "");
const facts = (trip) => (trip.arrive_at ? [`Arrives ${clock(trip.arrive_at)}`, `${minutes(trip.remaining_s)} and ${distance(trip.remaining_m)} to go`] : []);

const fetchTrips = latestOnly((label) => get("console/trips", { label }));
const showList = whenChanged((rows) => {
  const focused = [...$("couriers").children].indexOf(document.activeElement.parentElement);
  const tag = (words) => element("span", { className: words ? "tag late" : "note" }, words || "On time");
  $("couriers").replaceChildren(...rows.map(([id, name, about, words]) => entry(name, about, () => choose(id), tag(words))));
  $("couriers").children[focused]?.firstChild.focus({ preventScroll: true });
});

export async function refreshTrips() {
  const trips = await fetchTrips($("courier-filter").value.trim());
  if (!trips) return;
  const troubled = trips.filter(trouble).length;
  $("trip-count").textContent = trips.length ? `${count(trips.length, "courier")} shown, ${troubled || "none"} in need of attention.` : "None is under way.";
  showList(trips.map((trip) => [trip.id, nameOf(trip), facts(trip), trouble(trip)]));
  trips.forEach(place);
  const ids = new Set(trips.map(({ id }) => id));
  for (const [id, { marker }] of couriers) if (!ids.has(id) && couriers.delete(id)) marker.remove();
  showChosen();
}

function place(trip) {
  const icon = L.divIcon({ className: "courier", iconSize: [11, 11] });
  const before = couriers.get(trip.id);
  const marker = before?.marker ?? L.marker([0, 0], { icon, keyboard: false, title: nameOf(trip) }).on("click", () => choose(trip.id));
  const point = trip.position.node === undefined ? [trip.position.lat, trip.position.lon] : decode(trip.polyline)[0];
  couriers.set(trip.id, { trip, marker });
  if (!point) return;
  const { classList } = marker.setLatLng(point).addTo(map).getElement();
  classList.toggle("late", Boolean(trouble(trip)));
  if (!before || before.trip.polyline === trip.polyline) return;
  classList.add("rerouted");
  setTimeout(() => classList.remove("rerouted"), 1000 * FLASH_S);
}

function showChosen() {
  const { trip } = couriers.get(chosen?.id) ?? {};
  $("courier").hidden = !chosen;
  route.setLatLngs(trip ? decode(trip.polyline) : []);
  for (const [id, { marker }] of couriers) marker.getElement()?.classList.toggle("chosen", id === chosen?.id);
  if (trip) $("courier-name").textContent = nameOf(trip);
  $("courier-facts").textContent = trip ? [trouble(trip), ...facts(trip)].filter(Boolean).join(" · ") : "";
}

function choose(id) {
  chosen?.stream.close();
  if (id) $("tab-couriers").click();
  chosen = id && { id, stream: new EventSource(withToken(`v1/trips/${id}/events`)) };
  $("courier-events").replaceChildren();
  for (const [type, saying] of chosen ? Object.entries(SAYINGS) : []) {
    chosen.stream.addEventListener(type, ({ data }) => {
      $("courier-events").prepend(element("li", {}, saying(JSON.parse(data))));
      $("courier-events").children[50]?.remove();
    });
  }
  showChosen();
  if (!chosen) return;
  showAll(route.getBounds());
  $("courier").scrollIntoView({ block: "nearest" });
}

$("courier-close").onclick = () => choose(null);
$("courier-filter").oninput = action(refreshTrips);
events.on("map", showChosen);
map.on("zoomstart viewprereset", () => $("map").classList.add("still"));
map.on("zoomend viewreset", () => setTimeout(() => $("map").classList.remove("still"), 100));

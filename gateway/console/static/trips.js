// Couriers under way, and their reroutes.
import { get } from "./api.js";
import { $, element } from "./dom.js";
import { count, decode } from "./format.js";
import { current, map, pane } from "./map.js";

const SHOWN_S = 8;
const layer = pane("trips", 420);
const couriers = new Map();

export async function refreshTrips() {
  const trips = await get("console/trips");
  $("trip-count").textContent = trips.length ? `${count(trips.length, "courier")} shown` : "None under way";
  for (const trip of trips) {
    const point = trip.position.node === undefined ? [trip.position.lat, trip.position.lon] : decode(trip.polyline)[0];
    if (!point) continue;
    const courier = couriers.get(trip.name) ?? add(trip, point);
    const before = courier.trip;
    courier.trip = trip;
    courier.marker.setLatLng(point);
    if (trip.events > before.events) announce(courier, before);
  }
  const names = new Set(trips.map(({ name }) => name));
  for (const [name, { marker }] of couriers) {
    if (names.has(name)) continue;
    marker.remove();
    couriers.delete(name);
  }
}

function add(trip, point) {
  const icon = L.divIcon({ className: "courier", iconSize: [11, 11] });
  const courier = { trip, marker: L.marker(point, { icon, keyboard: false, title: `Courier ${trip.name}` }).addTo(map) };
  courier.marker.on("click", () => flash(courier));
  couriers.set(trip.name, courier);
  return courier;
}

/** Marks a courier for a while, with its route and, dashed, the one before it. */
function flash({ trip, marker }, before, withRoutes = true) {
  const style = { ...layer, color: "#4b2991", weight: 3, opacity: 0.8 };
  const old = before ? [L.polyline(decode(before.polyline), { ...style, weight: 2, dashArray: "2 6" })] : [];
  const lines = L.layerGroup([...old, L.polyline(decode(trip.polyline), style)]);
  if (withRoutes) lines.addTo(map);
  marker.getElement()?.classList.add("rerouted");
  setTimeout(() => {
    lines.remove();
    marker.getElement()?.classList.remove("rerouted");
  }, 1000 * SHOWN_S);
}

function announce(courier, before) {
  const { name, stuck } = courier.trip;
  const look = () => {
    map.panTo(courier.marker.getLatLng());
    flash(courier, before);
  };
  flash(courier, before, current.mode === "traffic");
  $("reroutes").prepend(
    element(
      "li",
      {},
      element("button", { className: "quiet", onclick: look }, `Courier ${name} ${stuck ? "has no way left" : "was rerouted"}`),
      element("span", { className: "note" }, new Date().toLocaleTimeString()),
    ),
  );
  $("reroutes").children[12]?.remove();
}

map.on("zoomstart", () => $("map").classList.add("still"));
map.on("zoomend", () => setTimeout(() => $("map").classList.remove("still"), 100));

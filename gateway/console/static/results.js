// An answer's routes, on the map and in the list, and the steps of the chosen one.

import { $, element } from "./dom.js";
import { decode, distance, duration } from "./format.js";
import { map, pane, showAll } from "./map.js";
import { clock } from "./times.js";

const COLOURS = ["#0072b2", "#00805d", "#b4508c", "#332288", "#2b8ca3", "#6b6b21"];
const layer = pane("routes", 410);
const drawn = L.layerGroup().addTo(map);
const gaps = L.polyline([], { ...layer, color: "#a8300a", weight: 2, dashArray: "3 6" }).addTo(map);
const spot = L.circleMarker([0, 0], { ...pane("step", 436), radius: 9, color: "#14213d", fillColor: "#fff", fillOpacity: 1 });
let shown = { key: "", routes: [] };
let chosen = 0;

export const chosenRoute = () => shown.routes[chosen].route;

/** `offRoad` are pairs of a place and where it landed. */
export function showResults(routes, by, offRoad) {
  gaps.setLatLngs(offRoad.map((pair) => pair.map(({ lat, lon }) => [lat, lon])));
  const key = JSON.stringify([by, routes]);
  if (key === shown.key) return;
  const focused = [...$("results").children].indexOf(document.activeElement);
  const before = shown.routes[chosen]?.route.polyline;
  drawn.clearLayers();
  shown = { key, routes: routes.map((route, index) => present(route, index, routes[0], by)) };
  $("results").replaceChildren(...shown.routes.map(({ card }) => card));
  choose(chosen ? Math.max(routes.findIndex(({ polyline }) => polyline === before), 0) : 0);
  if (focused >= 0) $("results").children[chosen]?.focus({ preventScroll: true });
}

export const zoomToResults = (options) => showAll(L.latLngBounds(shown.routes.flatMap(({ line }) => line.getLatLngs())), options);

function difference(route, best) {
  const only = (one, other) => [...new Set(one.streets.filter((street) => !other.streets.includes(street)))].join(", ");
  if (route === best) return route.streets.join(", ");
  if (only(route, best)) return `With ${only(route, best)}`;
  if (only(best, route)) return `Without ${only(best, route)}`;
  return route.streets.length ? "The same streets, by other turns" : "By other roads, which have no names";
}

function present(route, index, best, by) {
  const colour = COLOURS[index % COLOURS.length];
  const points = decode(route.polyline);
  const casing = L.polyline(points, { ...layer, color: "#fff" }).addTo(drawn);
  const line = L.polyline(points, { ...layer, color: colour }).addTo(drawn);
  const behind = by === "time" ? duration(route.duration_s - best.duration_s) : distance(route.distance_m - best.distance_m);
  const facts = [
    route.arrive_at && `Arrives ${clock(route.arrive_at, route.arrive_at)}`,
    route.duration_range_s && `Likely ${route.duration_range_s.map((seconds) => Math.round(seconds / 60)).join(" to ")} min`,
    route.order && `Stops ${route.order.map((stop) => stop + 1).join(", ")}`,
    route.traffic_delay_s >= 1 && `${duration(route.traffic_delay_s)} in jams`,
    difference(route, best),
  ];
  const card = element(
    "li",
    { className: "card", tabIndex: 0, onmouseenter: () => highlight(index), onmouseleave: () => highlight(chosen), onfocus: () => choose(index) },
    element("span", { className: "number" }, index + 1),
    element("span", {}, element("b", {}, duration(route.duration_s)), distance(route.distance_m)),
    element("span", { className: "note" }, index ? `+${behind}` : "best"),
    element("span", { className: "streets note", title: route.streets.join(", ") }, facts.filter(Boolean).join(" · ")),
  );
  card.style.setProperty("--colour", colour);
  return { card, casing, line, route };
}

function choose(index) {
  chosen = index;
  shown.routes.forEach(({ card }, at) => card.classList.toggle("active", at === chosen));
  highlight(chosen);
  const steps = shown.routes[chosen]?.route.steps ?? [];
  spot.remove();
  $("steps-section").hidden = !steps.length;
  $("steps-title").textContent = `Steps of route ${chosen + 1}`;
  $("steps").replaceChildren(...steps.map(stepRow));
}

function stepRow({ instruction, distance_m, lat, lon }) {
  const onclick = () => lat !== null && map.setView(spot.setLatLng([lat, lon]).addTo(map).getLatLng(), Math.max(map.getZoom(), 17));
  return element("li", {}, element("button", { className: "quiet", onclick }, instruction), element("span", { className: "note" }, distance_m ? distance(distance_m) : ""));
}

function highlight(wanted) {
  shown.routes.forEach(({ casing, line }, index) => {
    casing.setStyle({ weight: index === wanted ? 12 : 7 });
    line.setStyle({ weight: index === wanted ? 8 : 4 });
  });
  for (const route of [...shown.routes.toReversed(), shown.routes[wanted]]) {
    route?.casing.bringToFront();
    route?.line.bringToFront();
  }
}

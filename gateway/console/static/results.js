// An answer's routes, on the map and in the Results list.
import { $, element } from "./dom.js";
import { decode, distance, duration } from "./format.js";
import { map, pane } from "./map.js";

const COLOURS = ["#0072b2", "#00805d", "#b4508c", "#332288", "#2b8ca3", "#6b6b21"];
const layer = pane("routes", 410);
const drawn = L.layerGroup().addTo(map);
let shown = { key: "", routes: [] };

export function showResults(answer, by) {
  const routes = answer?.routes ?? [];
  const key = JSON.stringify([by, routes]);
  if (key === shown.key) return;
  const focused = [...$("results").children].indexOf(document.activeElement);
  const active = shown.routes.find(({ card }) => card.classList.contains("active"))?.polyline;
  drawn.clearLayers();
  shown = { key, routes: routes.map((route, index) => present(route, index, routes[0], by)) };
  $("results").replaceChildren(...shown.routes.map(({ card }) => card));
  highlight(Math.max(routes.findIndex(({ polyline }) => polyline === active), 0));
  $("results").children[focused]?.focus();
}

export function zoomToResults() {
  const points = shown.routes.flatMap(({ line }) => line.getLatLngs());
  if (points.length) map.fitBounds(points, { padding: [40, 40], maxZoom: 18 });
}

function present(route, index, best, by) {
  const colour = COLOURS[index % COLOURS.length];
  const points = decode(route.polyline);
  const casing = L.polyline(points, { ...layer, color: "#fff" }).addTo(drawn);
  const line = L.polyline(points, { ...layer, color: colour }).addTo(drawn);
  const behind = by === "time" ? duration(route.duration_s - best.duration_s) : distance(route.distance_m - best.distance_m);
  const jams = route.traffic_delay_s >= 1 ? `${duration(route.traffic_delay_s)} in jams · ` : "";
  const own = route.streets.filter((street) => !best.streets.includes(street));
  const card = element(
    "li",
    { className: "card", tabIndex: 0, onmouseenter: () => highlight(index), onfocus: () => highlight(index) },
    element("span", { className: "number" }, index + 1),
    element("span", {}, element("b", {}, duration(route.duration_s)), distance(route.distance_m)),
    element("span", { className: "note" }, index ? `+${behind}` : "best"),
    element("span", { className: "streets note", title: route.streets.join(", ") }, jams + [...new Set(own.length ? own : route.streets)].join(", ")),
  );
  card.style.setProperty("--colour", colour);
  return { card, casing, line, polyline: route.polyline };
}

function highlight(chosen) {
  shown.routes.forEach(({ card, casing, line }, index) => {
    card.classList.toggle("active", index === chosen);
    casing.setStyle({ weight: index === chosen ? 13 : 7 });
    line.setStyle({ weight: index === chosen ? 9 : 4 });
  });
  for (const route of [...shown.routes.toReversed(), shown.routes[chosen]]) {
    route?.casing.bringToFront();
    route?.line.bringToFront();
  }
}

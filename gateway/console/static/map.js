// The map itself: its tiles, which version is shown, and what a click on it means.
import { get, withToken } from "./api.js";
import { $, element } from "./dom.js";
import { count } from "./format.js";
import { keepInLink, linked } from "./link.js";

export const map = L.map("map", { preferCanvas: true, center: [0, 0], zoom: 2, maxZoom: 20, doubleClickZoom: false, zoomControl: false });
export const current = { summary: null, mode: "route" };

/** Fires "map" for a new version, "mode" for another tab, "traffic" for new speeds, "found:…" for a search, and "pick:MODE" for a click. */
export const events = new L.Evented();

export function pane(name, zIndex) {
  Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
  return { renderer: L.canvas({ pane: name, padding: 0.1 }), interactive: false };
}

export function bounds(padding = 0) {
  const box = map.getBounds().pad(padding);
  return { west: box.getWest(), south: box.getSouth(), east: box.getEast(), north: box.getNorth() };
}

export function showAll(box, { ifOutOfView = false } = {}) {
  if (!box.isValid() || (ifOutOfView && map.getBounds().contains(box))) return;
  map.fitBounds(box, { paddingTopLeft: [30, 70], paddingBottomRight: [30, 50], maxZoom: 18, animate: false });
}

export const metresPerPixel = () => (156543 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / 2 ** map.getZoom();

export const roadTiles = L.tileLayer("", { maxZoom: 20, zIndex: 2, updateWhenZooming: false });
const failedTiles = new Set();
roadTiles.on("tileerror", ({ tile }) => failedTiles.add(tile));
let credit = "";
let linkedView = linked().get("view")?.split(",").map(Number);

export async function refreshMap() {
  const { map: summary, background } = await get("console/map");
  offerBackground(background);
  for (const tile of failedTiles) if (failedTiles.delete(tile) && tile.isConnected) tile.setAttribute("src", tile.src);
  if (!summary) $("map-name").textContent = "No map is loaded. Load one under Edit, Map file.";
  if (!summary || summary.version === current.summary?.version) return;
  const origin = (about) => about && (about.edited_from ?? about.version);
  const another = origin(summary) !== origin(current.summary);
  current.summary = summary;
  const size = summary.bounds ? count(summary.intersections, "intersection") : "no coordinates, so nothing to draw";
  $("map-name").textContent = `${summary.name}${summary.edited_from ? ", edited" : ""} · ${size}`;
  for (const note of document.querySelectorAll(".zone")) note.textContent = summary.timezone ? `(${summary.timezone} time)` : "";
  if (linkedView?.length === 3 && linkedView.every(Number.isFinite)) {
    map.setView(linkedView.slice(0, 2), linkedView[2], { animate: false });
    linkedView = null;
  } else if (another && summary.bounds) {
    const [west, south, east, north] = summary.bounds;
    map.fitBounds([[south, west], [north, east]], { animate: false, maxZoom: 18 });
  }
  roadTiles.setUrl(withToken(`console/tiles/${summary.version}/{z}/{x}/{y}.png`)).addTo(map);
  map.attributionControl.removeAttribution(credit);
  credit = /\.osm|\.pbf|\.graphml/i.test(summary.name) ? "Roads © OpenStreetMap contributors" : "";
  map.attributionControl.addAttribution(credit);
  events.fire("map");
}

function offerBackground({ url, credit }) {
  if (!url || !$("background-field").hidden) return;
  const attribution = element("span", {}, credit).innerHTML;
  const layer = L.tileLayer(url, { maxZoom: 20, maxNativeZoom: 19, zIndex: 1, opacity: 0.6, attribution });
  $("background-field").hidden = false;
  $("background").onchange = ({ target }) => (target.checked ? layer.addTo(map) : layer.remove());
}

const pick = (latlng) => events.fire(`pick:${current.mode}`, { latlng: latlng.wrap() });
map.attributionControl.setPrefix("Leaflet");
L.control.zoom({ position: "bottomright" }).addTo(map);
map.on("moveend", () => current.summary && keepInLink({ view: `${map.getCenter().lat.toFixed(5)},${map.getCenter().lng.toFixed(5)},${map.getZoom()}` }));
map.on("click", ({ latlng }) => pick(latlng));
$("map").addEventListener("keydown", ({ key, target }) => key === "Enter" && target === $("map") && pick(map.getCenter()));

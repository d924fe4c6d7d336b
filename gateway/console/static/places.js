// The start, the stops and the end: a field and a pin for each.

import { $, action, element } from "./dom.js";
import { events, map } from "./map.js";
import { placesNamed, suggesting } from "./search.js";

const RADIUS_M = 2000;
const PAIR = /^(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)(?:,(.*))?$/s;

/** One row. It fires "places" when its place changes, with `typed` unless that was done on the map. */
class Field {
  place = null;
  #dragged = false;

  constructor(kind, label, properties) {
    this.input = element("input", { ariaLabel: label, ...properties });
    this.input.onchange = action(() => this.#read());
    this.badge = element("span", { className: `pin ${kind}`, ariaHidden: "true" });
    this.row = element("div", { className: "place" }, this.badge, suggesting(this.input, (found) => this.moveTo(found, true)));
    this.face = element("span");
    const icon = L.divIcon({ className: `pin ${kind}`, html: this.face, iconSize: [26, 26] });
    this.marker = L.marker([0, 0], { icon, draggable: true, keyboard: false, zIndexOffset: 1000 });
    this.marker.on("dragstart dragend", ({ type }) => (this.#dragged = type === "dragstart"));
    this.marker.on("drag", () => this.moveTo(this.marker.getLatLng()));
  }

  set letter(text) { this.badge.textContent = this.face.textContent = text; }

  /** A node's id, or "lat,lon" with perhaps a name after another comma. */
  get text() {
    if (!this.place || this.place.node) return this.place?.node ?? "";
    return [this.place.lat, this.place.lon, this.name].filter((part) => part !== undefined).join(",");
  }

  set text(text) {
    const [, lat, lon, name] = text.match(PAIR) ?? [];
    this.place = lat ? { lat: Number(lat), lon: Number(lon), radius_m: RADIUS_M } : text ? { node: text } : null;
    [this.name, this.input.value] = [name, name ?? (lat ? `${lat}, ${lon}` : text)];
    this.pinAt(this.place);
  }

  pinAt(point) {
    if (point?.lat === undefined) this.marker.remove();
    else if (!this.#dragged) this.marker.setLatLng([point.lat, point.lon]).addTo(map);
  }

  moveTo({ lat, lng, lon = lng, name }, typed = false) {
    this.text = [lat.toFixed(6), lon.toFixed(6), name].filter(Boolean).join(",");
    events.fire("places", { typed });
  }

  async #read() {
    const text = this.input.value.trim();
    if (text === this.name) return;
    const [found] = /\p{L}/u.test(text) && !/^\S*\d\S*$/.test(text) ? await placesNamed(text) : [];
    if (text !== this.input.value.trim()) return;
    if (found) return this.moveTo(found, true);
    this.text = text;
    events.fire("places", { typed: true });
  }
}

export const origin = new Field("start", "Start", { id: "origin", placeholder: "Click the map, or type a street" });
export const destination = new Field("end", "End", { id: "destination", placeholder: "Click again for the end" });
export const stops = [];

function arrange() {
  [origin.letter, destination.letter] = "AB";
  stops.forEach((stop, index) => ([stop.letter, stop.input.ariaLabel] = [index + 1, `Stop ${index + 1}`]));
  $("places").replaceChildren(...[origin, ...stops, destination].map(({ row }) => row));
}

function addStop(text = "") {
  const stop = Object.assign(new Field("stop", "", { placeholder: "Click the map, or type a street" }), { text });
  const onclick = () => {
    stops.splice(stops.indexOf(stop), 1)[0].marker.remove();
    arrange();
    events.fire("places");
  };
  stop.row.append(element("button", { type: "button", className: "quiet", ariaLabel: "Remove this stop", onclick }, "✕"));
  stops.push(stop);
  arrange();
  return stop;
}

export function setPlaces(from, via, to) {
  for (const stop of stops.splice(0)) stop.marker.remove();
  [origin.text, destination.text] = [from, to];
  via.forEach((text) => addStop(text));
  arrange();
}

$("add-stop").onclick = () => addStop().input.focus();
events.on("pick:route", ({ latlng }) => {
  const open = destination.row.hidden ? origin : ([origin, ...stops].find(({ place }) => !place) ?? destination);
  open.moveTo(latlng);
});
events.on("found:origin", ({ place }) => origin.moveTo(place, true));
events.on("found:destination", ({ place }) => destination.moveTo(place, true));

// The search for streets and places by name: in the box on the map, and in any field that takes a place.

import { get, latestOnly } from "./api.js";
import { $, element } from "./dom.js";
import { distance } from "./format.js";
import { events, map } from "./map.js";
import { may } from "./roles.js";

let lists = 0;

export const placesNamed = async (q) => (await get("v1/search", { q: q.slice(0, 200), limit: 8 })).places;

/** The input, with a list of suggestions under it that works by click and by key. */
export function suggesting(input, onChoose) {
  const list = element("ul", { id: `suggestions-${++lists}`, className: "suggestions", role: "listbox", hidden: true });
  let [places, active] = [[], -1];
  const show = (found, note) => {
    [places, active] = [found, -1];
    const away = ({ name, lat, lon }) =>
      found.filter((other) => other.name === name).length > 1 ? [element("span", { className: "note" }, ` ${distance(map.distance(map.getCenter(), [lat, lon]))} away`)] : [];
    const option = (place, index) =>
      element("li", { id: `${list.id}-${index}`, role: "option", onmousedown: (event) => event.preventDefault(), onclick: () => choose(place) }, place.name, ...away(place));
    list.replaceChildren(...found.map(option), ...(note ? [element("li", { className: "note" }, note)] : []));
    list.hidden = !list.children.length;
    input.ariaExpanded = String(!list.hidden);
  };
  const look = latestOnly(async (text) => (/\p{L}/u.test(text) ? placesNamed(text).catch((error) => error) : null));
  const close = () => (look(""), show([]));
  const choose = (place) => {
    close();
    input.value = place.name;
    onChoose(place);
  };
  Object.assign(input, { role: "combobox", autocomplete: "off", onblur: close }).setAttribute("aria-controls", list.id);
  input.oninput = async () => {
    const found = await look(input.value);
    if (found instanceof Error) show([], found.message);
    else if (found !== undefined) show(found ?? [], found?.length === 0 && "Nothing on the map has that name.");
  };
  input.onkeydown = async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") close();
    if (step && places.length) {
      event.preventDefault();
      active = (Math.max(active, Math.min(-step, 0)) + step + places.length) % places.length;
      [...list.children].forEach((option, index) => (option.ariaSelected = String(index === active)));
      input.setAttribute("aria-activedescendant", list.children[active].id);
    }
    if (event.key === "Enter" && (active >= 0 || !input.form)) {
      event.preventDefault();
      const place = places[active] ?? (await look(input.value))?.[0];
      if (place) choose(place);
    }
  };
  return element("div", { className: "suggesting" }, input, list);
}

function offer(place) {
  const latlng = L.latLng(place.lat, place.lon);
  const button = (words, mode, event) => {
    const onclick = () => {
      map.closePopup();
      $(`tab-${mode}`).click();
      events.fire(event, { latlng, place });
    };
    return element("button", { onclick }, words);
  };
  const buttons = [button("Start here", "route", "found:origin"), button("End here", "route", "found:destination")];
  if (may("report")) buttons.push(button("Report or close", "traffic", "found:street"));
  map.setView(latlng, Math.max(map.getZoom(), 16), { animate: false });
  const content = element("div", { className: "found" }, element("h2", {}, place.name), element("div", {}, ...buttons));
  map.openPopup(content, latlng, { minWidth: 275, maxWidth: 275, autoPanPaddingTopLeft: [10, 56] });
}

$("search").append(suggesting(element("input", { type: "search", placeholder: "Find a street or an address", ariaLabel: "Find a street" }), offer));

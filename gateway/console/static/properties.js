// The Properties tab: the fields of the chosen intersection or road.
import { $, element } from "./dom.js";

const text = (label, name) => ({ label, name, attributes: { maxLength: 256 } });
const number = (label, name, min, max) => ({ label, name, attributes: { type: "number", min, max, step: "any", required: true } });
const FIELDS = {
  nodes: [text("Name", "name"), number("Delay, s", "delay_s", 0, 86400)],
  roads: [text("Name", "name"), number("Length, m", "length_m", 0, 1e7), number("Speed, km/h", "speed_kmh", 1, 1000)],
};

export function showProperties(kind, item, { onChange, onDelete }) {
  if (!item) {
    $("properties").replaceChildren(element("p", { className: "note" }, "Select an intersection or a road."));
    return;
  }
  const rows = FIELDS[kind].map(({ label, name, attributes }) => {
    const input = element("input", { ...attributes, value: item[name] });
    input.onchange = () => input.reportValidity() && onChange({ [name]: input.type === "number" ? input.valueAsNumber : input.value });
    return element("label", {}, label, input);
  });
  if (kind === "roads") {
    const ways = { both: "Two-way", forward: "One-way, as drawn", backward: "One-way, reversed" };
    const select = element("select", {}, ...Object.entries(ways).map(([value, words]) => element("option", { value }, words)));
    Object.assign(select, { value: item.direction, onchange: () => onChange({ direction: select.value }) });
    rows.push(element("label", {}, "Direction", select));
  }
  const noun = kind === "roads" ? "Road" : "Intersection";
  const remove = element("button", { type: "button", className: "danger", onclick: onDelete }, `Delete ${noun.toLowerCase()}`);
  $("properties").replaceChildren(element("h2", {}, `${noun} ${item.id}`), ...rows, remove);
}

$("properties").onsubmit = (event) => event.preventDefault();

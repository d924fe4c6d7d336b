// Saved results: in Redis for all dispatchers, or as a file.
import { get, post, send } from "./api.js";
import { $, action, download, element, toast, whenChanged } from "./dom.js";
import { decode } from "./format.js";
import { found, reopen } from "./request.js";
import { chosenRoute } from "./results.js";

const title = () => {
  const { streets } = chosenRoute();
  return $("save-name").value.trim() || (streets.length ? `${streets[0]} to ${streets.at(-1)}`.slice(0, 200) : "Route");
};

const showSaved = whenChanged((entries) => {
  $("saved-section").hidden = !entries.length;
  $("saved").replaceChildren(...entries.map(row));
});

export const refreshSaved = async () => showSaved(await get("console/saved"));

function row({ id, name }) {
  const open = action(async () => reopen(await get(`console/saved/${id}`)));
  const remove = action(async () => {
    if (!confirm(`Delete “${name}”?`)) return;
    await send("DELETE", `console/saved/${id}`);
    await refreshSaved();
  });
  return element(
    "li",
    {},
    element("button", { className: "quiet", onclick: open }, name),
    element("button", { className: "quiet danger", ariaLabel: `Delete ${name}`, onclick: remove }, "Delete"),
  );
}

$("save").onsubmit = action(async () => {
  await post("console/saved", { name: title(), ...found });
  $("save-name").value = "";
  toast("Saved.");
  await refreshSaved();
});

$("download-geojson").onclick = () => {
  const features = found.answer.routes.map(({ polyline, steps, legs, ...properties }, index) => ({
    type: "Feature",
    properties: { rank: index + 1, ...properties },
    geometry: { type: "LineString", coordinates: decode(polyline).map(([lat, lon]) => [lon, lat]) },
  }));
  download("routes.geojson", new Blob([JSON.stringify({ type: "FeatureCollection", features })], { type: "application/geo+json" }));
};

$("download-gpx").onclick = () => {
  const namespace = "http://www.topografix.com/GPX/1/1";
  const file = document.implementation.createDocument(namespace, null);
  const tag = (name, attributes, children = []) => {
    const node = file.createElementNS(namespace, name);
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    for (const child of children) node.append(child);
    return node;
  };
  const points = decode(chosenRoute().polyline).map(([lat, lon]) => tag("trkpt", { lat: lat.toFixed(6), lon: lon.toFixed(6) }));
  const track = tag("trk", {}, [tag("name", {}, [title()]), tag("trkseg", {}, points)]);
  file.append(tag("gpx", { version: "1.1", creator: "jamroute" }, [track]));
  const text = `<?xml version="1.0" encoding="UTF-8"?>\n${new XMLSerializer().serializeToString(file)}`;
  download("route.gpx", new Blob([text], { type: "application/gpx+xml" }));
};

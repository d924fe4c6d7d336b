// The areas that can be reached from the start.

import { element } from "./dom.js";
import { duration } from "./format.js";
import { map, pane, showAll } from "./map.js";

const style = { ...pane("areas", 402), color: "#0072b2", weight: 1, fillOpacity: 0.14 };
const drawn = L.featureGroup().addTo(map);

export function showAreas(areas) {
  drawn.clearLayers();
  for (const feature of areas?.features ?? []) {
    const area = L.geoJSON(feature, style).addTo(drawn);
    const northmost = feature.geometry.coordinates.flat(2).reduce((one, other) => (other[1] > one[1] ? other : one), [0, -91]);
    const html = element("span", {}, duration(feature.properties.within_s).replace(" 0 s", ""));
    const icon = L.divIcon({ className: "road-label area", html, iconSize: [0, 0] });
    if (area.getBounds().isValid()) L.marker(northmost.toReversed(), { icon, interactive: false, keyboard: false }).addTo(drawn);
  }
  if (areas) showAll(drawn.getBounds(), { ifOutOfView: true });
}

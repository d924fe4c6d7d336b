// The choice of what a report is to cover: one road, a whole street, or a stretch that is drawn click by click.
// A choice has a name, facts, lines to show, and for each of its directions a name and the reports' places.

import { post } from "./api.js";
import { count, decode, distance, roadName } from "./format.js";
import { map } from "./map.js";
import { roadAt, roadFacts } from "./roads.js";

const COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];

function directions(points, forward, backward) {
  const [from, to] = [points[0], points.at(-1)].map((point) => map.project(point));
  const eighth = Math.round((Math.atan2(to.x - from.x, from.y - to.y) * 4) / Math.PI) + 8;
  const each = [forward, backward].flatMap((places, back) => (places ? [[`Heading ${COMPASS[(eighth + 4 * back) % 8]}`, places]] : []));
  return each.length > 1 ? [["Both ways", [...forward, ...backward]], ...each] : each;
}

async function oneRoad(latlng) {
  const road = await roadAt(latlng);
  if (!road) return null;
  const steps = road.nodes.slice(1).map((to, index) => ({ from: road.nodes[index], to }));
  const back = steps.map(({ from, to }) => ({ from: to, to: from }));
  const ways = directions(road.points, road.direction !== "backward" && steps, road.direction !== "forward" && back);
  return { name: roadName(road), facts: () => roadFacts(road), lines: [road.points], ways };
}

async function wholeStreet(latlng, _, radius_m) {
  const road = await roadAt(latlng, true, radius_m);
  if (!road) return null;
  const length = distance(road.street.reduce((sum, { length_m }) => sum + length_m, 0));
  const places = [...new Set(road.street.map(({ id }) => id))].map((id) => ({ road: id }));
  const facts = () => `${length} in ${count(road.street.length, "road")}`;
  return { name: roadName(road), facts, lines: road.street.map(({ points }) => points), ways: [["Both ways", places]] };
}

/** Each click adds the shortest way from the last one, whichever way traffic goes there. */
async function stretch({ lat, lng }, before) {
  const place = { lat, lon: lng };
  if (!before?.last) return { last: place, points: [], lines: [[[lat, lng], [lat, lng]]], streets: [], length_m: 0 };
  const ask = async (origin, destination) => (await post("v1/routes", { origin, destination, by: "distance" })).routes[0];
  const [there, back] = await Promise.all([ask(before.last, place), ask(place, before.last)]);
  const route = back.distance_m < there.distance_m - 1 ? back : there;
  const added = route === back ? decode(route.polyline).reverse() : decode(route.polyline);
  const [points, length_m] = [[...before.points, ...added], before.length_m + route.distance_m];
  const streets = [...new Set([...before.streets, ...route.streets])];
  const line = points.map((point) => point.toReversed());
  const passable = (one) => one.distance_m < 1.2 * route.distance_m + 20;
  const [forward, backward] = [before.forward !== false && passable(there), before.backward !== false && passable(back)];
  if (!forward && !backward) throw new Error("No traffic goes that whole way. Cancel, and draw the stretch again.");
  const ways = directions(points, forward && [{ line }], backward && [{ line: line.toReversed() }]);
  const facts = () => `${distance(length_m)}. Click on to draw further.`;
  return { last: place, points, streets, length_m, forward, backward, name: streets.join(", ") || "A stretch", facts, lines: [points], ways };
}

export const EXTENTS = {
  road: { choose: oneRoad, hint: "Click a road to report a jam on it, close it or clear it." },
  street: { choose: wholeStreet, hint: "Click a street, or find it by name on the map." },
  stretch: { choose: stretch, hint: "Click where the stretch begins, and then where it ends." },
};

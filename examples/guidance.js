// Following a route on the phone, so that the next instruction is right between looks at the trip, and offline.

const METRES_PER_DEGREE = 111_195;
const ON_ROUTE_M = 50;
// A round may pass one place twice. These are added to a fix's distance from the route, for each metre along it.
const PRICE_AHEAD = 0.1;
const PRICE_BEHIND = 0.3;

/** How far the courier has come along one route. */
export class Guidance {
  #steps;
  #points;
  #along_m;
  #isOnRoute = true;

  /** It starts from where the gateway says that the courier is. */
  constructor(route, remaining_m) {
    this.#steps = route.steps ?? [];
    this.#points = measured(decode(route.polyline), route.distance_m);
    this.#along_m = route.distance_m - remaining_m;
  }

  move(fix) {
    let best = { price: Infinity };
    for (let end = 1; end < this.#points.length; end++) {
      const { off_m, along_m } = project(fix, this.#points[end - 1], this.#points[end]);
      const ahead_m = along_m - this.#along_m;
      const price = off_m + Math.max(PRICE_AHEAD * ahead_m, -PRICE_BEHIND * ahead_m);
      if (off_m <= ON_ROUTE_M && price < best.price) best = { price, along_m };
    }
    this.#isOnRoute = best.price < Infinity;
    if (this.#isOnRoute) this.#along_m = Math.max(this.#along_m, best.along_m);
  }

  /** Return the next instruction and the distance to it, or null if the route has no steps. */
  next() {
    if (this.#steps.length < 2) return null;
    let next = 1;
    let ahead_m = this.#steps[0].distance_m - this.#along_m; // a step's distance runs up to the next one
    while (ahead_m < -1 && next < this.#steps.length - 1) {
      ahead_m += this.#steps[next].distance_m;
      next += 1;
    }
    return { instruction: this.#steps[next].instruction, ahead_m: Math.max(ahead_m, 0), isOnRoute: this.#isOnRoute };
  }
}

/** Return the points of an encoded polyline. */
function decode(polyline) {
  const numbers = [];
  let value = 0;
  let shift = 0;
  for (const character of polyline) {
    const bits = character.charCodeAt(0) - 63;
    value |= (bits & 31) << shift;
    shift += 5;
    if (bits >= 32) continue;
    numbers.push((numbers.at(-2) ?? 0) + (value & 1 ? ~(value >> 1) : value >> 1));
    value = 0;
    shift = 0;
  }
  const points = [];
  for (let at = 0; at < numbers.length; at += 2) points.push({ lat: numbers[at] / 1e6, lon: numbers[at + 1] / 1e6 });
  return points;
}

/** Return the points with their distances along the route, scaled to its true length. */
function measured(points, length_m) {
  let total_m = 0;
  const distances_m = points.map((point, at) => (total_m += Math.hypot(...offset(points[at - 1] ?? point, point))));
  return points.map((point, at) => ({ ...point, along_m: (distances_m[at] * length_m) / (total_m || 1) }));
}

/** Return the metres east and north from one point to another. */
function offset(from, to) {
  const narrowing = Math.cos((from.lat * Math.PI) / 180);
  return [(to.lon - from.lon) * METRES_PER_DEGREE * narrowing, (to.lat - from.lat) * METRES_PER_DEGREE];
}

function project(fix, start, end) {
  const [east, north] = offset(start, end);
  const [fixEast, fixNorth] = offset(start, fix);
  const unbounded = (fixEast * east + fixNorth * north) / (east ** 2 + north ** 2 || 1);
  const share = Math.min(Math.max(unbounded, 0), 1);
  return {
    off_m: Math.hypot(fixEast - share * east, fixNorth - share * north),
    along_m: start.along_m + share * (end.along_m - start.along_m),
  };
}

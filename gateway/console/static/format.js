// Formatting of numbers for people, and of shapes for Leaflet.

export function duration(seconds) {
  if (seconds < 59.5) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes} min ${whole % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const distance = (metres) => (metres < 999.5 ? `${Math.round(metres)} m` : `${(metres / 1000).toFixed(2)} km`);

export const latency = (seconds) => (seconds < 1 ? `${Number((1000 * seconds).toPrecision(2))} ms` : `${seconds.toFixed(1)} s`);

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const roadName = (road) => road.name || `Road ${road.id}`;

/** The [lat, lon] points of a polyline with six decimals. */
export function decode(text) {
  const points = [];
  const position = [0, 0];
  let axis = 0, value = 0, shift = 0;
  for (const character of text) {
    const bits = character.charCodeAt(0) - 63;
    value |= (bits & 31) << shift;
    shift += 5;
    if (bits >= 32) continue;
    position[axis] += value & 1 ? ~(value >> 1) : value >> 1;
    if (axis === 1) points.push(position.map((whole) => whole / 1e6));
    [axis, value, shift] = [1 - axis, 0, 0];
  }
  return points;
}

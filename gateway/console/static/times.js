// Reading and showing times. They are in the map's time zone, wherever the dispatcher is.

import { current } from "./map.js";

const zone = () => current.summary?.timezone;

/** As a datetime-local input holds it. */
export function wallClock(time) {
  const options = { timeZone: zone(), dateStyle: "short", timeStyle: "short" };
  return new Date(time).toLocaleString("sv-SE", options).replace(" ", "T");
}

/** The epoch seconds of such an input's value, or undefined if it is empty. */
export function epochOf(text) {
  if (!text) return undefined;
  const wall = Date.parse(`${text}Z`);
  let time = wall;
  for (let pass = 0; pass < 2; pass++) time += wall - Date.parse(`${wallClock(time)}Z`); // the offset depends on the time
  return Number.isFinite(time) ? time / 1000 : undefined;
}

/** With its day, unless that is the day of `beside`. */
export function clock(time, beside = Date.now()) {
  const sameDay = wallClock(time).slice(0, 10) === wallClock(beside).slice(0, 10);
  const day = sameDay ? {} : { weekday: "short", day: "numeric", month: "short" };
  return new Date(time).toLocaleString("en-GB", { timeZone: zone(), ...day, hour: "2-digit", minute: "2-digit" });
}

// Drawing a trip. Everything goes in as `textContent`, so that names and notes stay text.

import * as wording from "./wording.js";

export const $ = (id) => document.getElementById(id);

let drawnStops = "";
let scrolledTo = null;

/** Set a text only if it differs, since a screen reader says it again at each change. */
export function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

/** `onMark(stop, status)` is called once the courier has confirmed a mark. */
export function showTrip(trip, guidance, onMark) {
  say("connection", wording.connection(trip.connection, trip.outbox.marks.length, trip.outbox.positionCount));
  $("connection").classList.toggle("down", ["offline", "failing"].includes(trip.connection));
  if (!trip.status) return;
  $("trip").hidden = false;
  document.title = trip.status.label ?? "Courier";
  say("step", wording.step(trip.status, guidance?.next()));
  say("arrival", wording.arrival(trip.status));
  showStops(trip.stops.map((stop) => ({ ...stop, isWaiting: trip.isWaiting(stop) })), onMark);
}

export function hideTrip() {
  $("trip").hidden = true;
  $("next").hidden = true;
  $("confirm").close();
  for (const id of ["connection", "step", "warning", "news"]) say(id, "");
}

function showStops(stops, onMark) {
  if (JSON.stringify(stops) === drawnStops) return; // a row that is replaced under the thumb loses its tap
  drawnStops = JSON.stringify(stops);
  const left = stops.filter((stop) => stop.status === "open" || stop.status === "reached");
  const [next] = left;
  const rows = stops.map((stop) => rowOf(stop, stop === next, onMark));
  $("stops").replaceChildren(...rows);
  $("next").hidden = !next;
  if (!next) return;
  say("next-name", wording.stopName(next));
  say("next-detail", wording.nextStop(next, left.length));
  $("done").onclick = () => askToMark(next, ["done"], onMark);
  $("skip").onclick = () => askToMark(next, ["skipped"], onMark);
  if (scrolledTo !== next.index) rows[Math.max(stops.indexOf(next) - 1, 0)].scrollIntoView();
  scrolledTo = next.index;
}

function rowOf(stop, isNext, onMark) {
  const row = $("stop").content.firstElementChild.cloneNode(true);
  row.querySelector(".name").textContent = wording.stopName(stop);
  row.querySelector(".time").textContent = wording.clockTime(stop.arrive_at);
  row.querySelector(".status").textContent = wording.stopStatus(stop, stop.isWaiting);
  row.querySelector(".late").textContent = wording.lateness(stop.late_s);
  const button = row.querySelector("button");
  button.className = stop.status;
  button.setAttribute("aria-current", isNext);
  button.onclick = () => askToMark(stop, ["done", "skipped"].filter((status) => status !== stop.status), onMark);
  return row;
}

/** A marked stop cannot be opened again, so each mark is confirmed, for the stop that was named when it was tapped. */
function askToMark(stop, statuses, onMark) {
  say("confirm-name", wording.stopName(stop));
  for (const status of ["done", "skipped"]) {
    const button = $(`confirm-${status}`);
    button.hidden = !statuses.includes(status);
    button.onclick = ({ detail: taps }) => taps < 2 && onMark(stop, status);
  }
  $("confirm").showModal();
}

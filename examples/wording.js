// All the sentences that the page makes.

const REASONS = {
  closed: "the road ahead is closed",
  faster: "there is a faster way",
  off_route: "you left the route",
  changed: "the stops or the destination have changed",
};
const ENDINGS = {
  arrived: "You have arrived.",
  silence: "The trip has ended, because no position came for too long. Ask for a new link.",
  taken_over: "This trip is now open in another tab. Reload to go on here.",
  watch_token: "This link is for watching the trip. Ask for the courier's link.",
};
const CONNECTIONS = { connecting: "Connecting…", online: "Online.", offline: "Offline.", failing: "The service is not answering." };
const STATUSES = { open: "Open", reached: "Reached", done: "Done", skipped: "Skipped" };

const count = (number, thing) => (number ? `${number} ${thing}${number === 1 ? "" : "s"}` : "");
const joined = (parts, separator) => parts.filter(Boolean).join(separator);
const distance = (metres) => (metres < 995 ? `${10 * Math.round(metres / 10)} m` : `${(metres / 1000).toFixed(1)} km`);

export const stopName = ({ name, id, index }) => name || String(id ?? `Stop ${index + 1}`);
export const stopStatus = (stop, isWaiting) => STATUSES[stop.status] + (isWaiting ? ", not sent yet" : "");
export const clockTime = (moment) => moment?.slice(11, 16) ?? ""; // in the map's time zone
export const lateness = (late_s) => (late_s >= 30 ? `${Math.round(late_s / 60)} min late` : "");

export function nextStop(stop, left) {
  const state = stop.status === "reached" ? "Reached" : "Next stop";
  return joined([joined([state, clockTime(stop.arrive_at)], " at "), lateness(stop.late_s), `${left} left`], " · ");
}

export function step(status, next) {
  if (status.remaining_m === null) return "No way is open. You will be told when one is.";
  if (!next) return "This trip has no directions.";
  if (!next.isOnRoute) return `Back on the route: ${next.instruction}`;
  return `In ${distance(next.ahead_m)}: ${next.instruction}`;
}

export function arrival({ arrive_at, remaining_m, late_s }) {
  if (remaining_m === null) return "";
  return `${joined([`Arrival at ${clockTime(arrive_at)}`, lateness(late_s), `${distance(remaining_m)} to go`], ", ")}.`;
}

export function connection(state, markCount, positionCount) {
  const isFlowing = state === "online" && !markCount && positionCount <= 1;
  const waiting = joined([count(markCount, "mark"), count(positionCount, "position")], " and ");
  if (isFlowing || state === "connecting") return CONNECTIONS[state];
  return `${CONNECTIONS[state]} ${waiting || "Nothing"} to send.`;
}

export function reroute({ reason, reopened, saving_s, cause }) {
  const why = reopened ? "a way has opened" : (REASONS[reason] ?? reason);
  const saving = reason === "faster" && saving_s >= 30 ? `It saves ${Math.round(saving_s / 60)} min.` : "";
  const report = joined([cause?.street, cause?.note], ": ");
  return joined([`New route: ${why}.`, saving, report, cause?.source && `(${cause.source})`], " ");
}

export function refusal(message, mark) {
  return mark ? `${stopName(mark)} could not be marked. ${message}` : message;
}

export function ending(why, unsentMarks) {
  const marks = unsentMarks.map((mark) => `${stopName(mark)} (${mark.status})`).join(", ");
  return joined([ENDINGS[why] ?? "The trip has ended.", marks && `Tell your dispatcher what was not sent: ${marks}.`], " ");
}

export const NO_POSITION = "Your position cannot be read. Allow this page to use your location.";
export const NO_STORAGE = "This browser is not saving. Do not reload while offline.";
export const BAD_LINK = "This link is not complete. Ask for a new one.";

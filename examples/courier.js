// The page's beginning: it reads the link, and joins the trip, the phone's position and the view.

import { Guidance } from "./guidance.js";
import { PositionWatch } from "./positions.js";
import { offerToEnd, showStartForm } from "./start-form.js";
import { Trip } from "./trip.js";
import { $, hideTrip, say, showTrip } from "./view.js";
import * as wording from "./wording.js";

const NEWS_LASTS_MS = 10 * 60_000;

function drive(link) {
  const startedHere = offerToEnd(link);
  let guidance = null;
  let lastFix = null;
  let isPositionDenied = false;

  const trip = new Trip(link, {
    changed: draw,
    looked: guide,
    heard(type, data) {
      if (type === "reroute" && Date.now() - Date.parse(data.at) < NEWS_LASTS_MS) tell(wording.reroute(data));
    },
    refused: (message, mark) => say("refusal", wording.refusal(message, mark)),
    stopped(why, unsentMarks) {
      positions.stop();
      hideTrip();
      if (why !== "refused") say("ending", wording.ending(why, unsentMarks));
      if (startedHere) showStartForm();
    },
  });

  const positions = new PositionWatch({
    seen(fix) {
      lastFix = fix;
      isPositionDenied = false;
      guidance?.move(fix);
      draw();
    },
    due: (fix) => trip.move(fix),
    failed(error) {
      isPositionDenied = error.code === error.PERMISSION_DENIED;
      draw();
    },
  });

  function guide({ answer, remaining_m }) {
    guidance = remaining_m === null ? null : new Guidance(answer.routes[0], remaining_m);
    if (lastFix) guidance?.move(lastFix);
  }

  function mark(stop, status) {
    positions.flush();
    trip.mark(stop, status);
  }

  function draw() {
    if (trip.isStopped) return;
    showTrip(trip, guidance, mark);
    const storageWarning = trip.storage.works ? "" : wording.NO_STORAGE;
    say("warning", isPositionDenied ? wording.NO_POSITION : storageWarning);
  }

  if (trip.status) guide(trip.status);
  draw();
  trip.follow();
}

let newsTimer;
function tell(news) {
  say("news", news);
  navigator.vibrate?.(200);
  clearTimeout(newsTimer);
  newsTimer = setTimeout(() => say("news", ""), NEWS_LASTS_MS);
}

/** A browser gives no positions while the screen is off. */
function keepScreenOn() {
  navigator.wakeLock?.request().catch(() => {});
}

for (const id of ["news", "refusal"]) $(id).onclick = () => say(id, "");
addEventListener("hashchange", () => location.reload());
navigator.serviceWorker?.register("offline-worker.js").catch(() => {}); // without it, only a reload needs the network

const link = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
if (/^https?:\/\/./.test(link.gateway) && /^\w+$/.test(link.trip ?? "") && /^[!-~]+$/.test(link.token ?? "")) {
  drive(link);
  keepScreenOn();
  document.addEventListener("visibilitychange", keepScreenOn);
} else if (location.hash) {
  say("ending", wording.BAD_LINK);
} else {
  showStartForm();
}

// Starting a trip from the page itself, to try a gateway out. A firm's backend does this for its couriers.

import { Gateway } from "./gateway.js";
import { fixOf } from "./positions.js";
import { $, say } from "./view.js";

const showError = (error) => say("news", error.message);

export function showStartForm() {
  $("start").hidden = false;
  $("start").onsubmit = (event) => {
    event.preventDefault();
    $("start").inert = true;
    start().catch(showError).finally(() => ($("start").inert = false));
  };
}

/** A courier's token cannot end a trip, so only the tab that started one offers that. */
export function offerToEnd(link) {
  const token = history.state?.starterToken;
  if (token === undefined) return false;
  $("end").hidden = false;
  $("end").onclick = () => {
    if (confirm("End the trip?")) new Gateway(link.gateway, token).call("DELETE", `trips/${link.trip}`).catch(showError);
  };
  return true;
}

async function start() {
  const gateway = new Gateway($("gateway").value, $("token").value);
  const here = await new Promise((found, failed) => navigator.geolocation.getCurrentPosition(found, failed));
  const { lat, lon } = fixOf(here);
  const destination = await placeOf(gateway, $("to").value);
  const request = { origin: { lat, lon }, destination, label: $("label").value, steps: true, eta_margin_s: 30 };
  const { trip, tokens } = await gateway.call("POST", "trips", request);
  const link = new URLSearchParams({ gateway: $("gateway").value, trip, token: tokens.courier });
  history.pushState({ starterToken: $("token").value }, "", `#${link}`);
  location.reload();
}

async function placeOf(gateway, text) {
  const [lat, lon] = text.split(",").map(Number);
  if (Number.isFinite(lat + lon)) return { lat, lon };
  const [place] = (await gateway.call("GET", `search?q=${encodeURIComponent(text)}`)).places;
  if (!place) throw new Error("Nothing on the map has that name.");
  return { lat: place.lat, lon: place.lon };
}

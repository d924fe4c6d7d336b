// Reads an OSRM reply, and prints Ferrostar's route with what it says and shows on a simulated drive along it.
import { webcrypto } from "node:crypto";
import { readFileSync } from "node:fs";
import * as ferrostar from "@stadiamaps/ferrostar";

globalThis.crypto ??= webcrypto; // Node 18 lacks it, and Ferrostar draws an id for each utterance

const [route] = new ferrostar.RouteAdapter("http://localhost", "auto").parseResponse(readFileSync(0));
const controller = new ferrostar.NavigationController(route, {
  stepAdvance: { DistanceToEndOfStep: { distance: 10, minimumHorizontalAccuracy: 25 } },
  routeDeviationTracking: "None",
  snappedLocationCourseFiltering: "Raw",
});

const spoken = new Map();
const shown = [];
// The simulation jumps over a line's first segment, so that one is given no length.
let drive = ferrostar.locationSimulationFromCoordinates([route.geometry[0], ...route.geometry], 5, "None");
let state = controller.getInitialState(drive.current_location);
while (state.Navigating && drive.remaining_locations.length) {
  const { spokenInstruction, visualInstruction } = state.Navigating;
  if (spokenInstruction) spoken.set(spokenInstruction.utteranceId, spokenInstruction.text);
  const banner = visualInstruction?.primaryContent.text;
  if (banner && banner !== shown.at(-1)) shown.push(banner);
  drive = ferrostar.advanceLocationSimulation(drive);
  state = controller.updateUserLocation(drive.current_location, state);
}
console.log(JSON.stringify({ route, spoken: [...spoken.values()], shown }));

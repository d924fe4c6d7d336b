// Reads an OSRM reply, and prints its steps in the language that the argument names.
import { readFileSync } from "node:fs";
import textInstructions from "osrm-text-instructions";

const translator = textInstructions("v5");
const { legs } = JSON.parse(readFileSync(0)).routes[0];
const sentences = legs.flatMap((leg, legIndex) =>
  leg.steps.map((step) => translator.compile(process.argv[2], step, { legIndex, legCount: legs.length })),
);
console.log(JSON.stringify(sentences));

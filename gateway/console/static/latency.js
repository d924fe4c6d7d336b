// The latency panel. The workers and this gateway publish running totals, and the figures are their growth over the last half minute.
import { get } from "./api.js";
import { $, element } from "./dom.js";
import { count, latency } from "./format.js";

const WINDOW = 30;
const samples = [];
const history = new Map();

export async function refreshLatency() {
  const status = await get("console/status");
  samples.push({ at: performance.now() / 1000, solvers: [...status.workers, { name: "gateway", ...status.gateway }] });
  if (samples.length > WINDOW + 1) samples.shift();
  const seconds = samples.at(-1).at - samples[0].at;
  const [solve, wait] = [growth("solve"), growth("queue_wait")];
  const bounds = status.gateway.histograms.bounds;
  const figures = [
    ["Solve time, p50", quantile(solve, bounds, 0.5), latency],
    ["Solve time, p99", quantile(solve, bounds, 0.99), latency],
    ["Queue wait, p50", quantile(wait, bounds, 0.5), latency],
    ["Queue wait, p99", quantile(wait, bounds, 0.99), latency],
    ["Requests a second", seconds ? (solve.at(-1) ?? 0) / seconds : null, (rate) => rate.toFixed(rate < 100 ? 1 : 0)],
    ["Traffic lag", status.workers.length ? Math.max(...status.workers.map((worker) => worker.traffic_lag_s)) : null, latency],
  ];
  $("figures").replaceChildren(...figures.map((figure) => card(...figure)));
  $("latency-note").textContent = `Over the last ${Math.round(seconds)} s. Now: ${count(status.queued, "request")} queued, ${count(status.trips, "trip")}.`;
  const cells = (worker) => [worker.name, worker.state, latency(worker.traffic_lag_s), worker.answered.toLocaleString("en")];
  $("workers").replaceChildren(...status.workers.map((worker) => element("tr", {}, ...cells(worker).map((text) => element("td", {}, text)))));
}

/** How many fell in each bucket or below it, over all that solve, each since it was first seen. */
function growth(name) {
  const sums = [];
  for (const solver of samples.at(-1).solvers) {
    const totals = solver.histograms[name] ?? [];
    const first = samples.flatMap(({ solvers }) => solvers).find((earlier) => earlier.name === solver.name).histograms[name] ?? [];
    const before = first.at(-1) <= totals.at(-1) ? first : []; // a restart counts from nothing again
    totals.forEach((total, bucket) => (sums[bucket] = (sums[bucket] ?? 0) + total - (before[bucket] ?? 0)));
  }
  return sums;
}

function quantile(totals, bounds, share) {
  if (!totals.at(-1)) return null;
  const rank = share * totals.at(-1);
  const bucket = totals.findIndex((total) => total >= rank);
  const [low, below] = [bounds[bucket - 1] ?? 0, totals[bucket - 1] ?? 0];
  return low + (((bounds[bucket] ?? low) - low) * (rank - below)) / (totals[bucket] - below);
}

function card(name, value, format) {
  const past = [...(history.get(name) ?? []), value ?? 0].slice(-60);
  history.set(name, past);
  const [svg, line] = ["svg", "polyline"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  const top = Math.max(...past) || 1;
  line.setAttribute("points", past.map((y, x) => `${(100 * x) / Math.max(past.length - 1, 1)},${24 - (20 * y) / top}`).join(" "));
  for (const [key, text] of [["viewBox", "0 0 100 26"], ["preserveAspectRatio", "none"], ["aria-hidden", "true"]]) svg.setAttribute(key, text);
  svg.append(line);
  return element("div", { className: "card" }, element("dt", {}, name), element("dd", {}, value === null ? "–" : format(value), svg));
}

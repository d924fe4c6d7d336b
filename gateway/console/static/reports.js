// The list of the reports in force and scheduled. Those that say the same of one street share a row.

import { get, latestOnly, post } from "./api.js";
import { $, action, element, entry, toast, whenChanged } from "./dom.js";
import { count, duration } from "./format.js";
import { current, map } from "./map.js";
import { clock } from "./times.js";

const [FETCHED, ROWS] = [2000, 100];
const WHERE = ["from", "to", "road", "direction", "line", "at", "node", "junctions", "vehicles", "source"];
const WHAT = ["closed", "speed_kmh", "limit_kmh", "congestion", "delay_s"];
const sources = new Set();
const pick = (report, names) => Object.fromEntries(names.filter((name) => name in report).map((name) => [name, report[name]]));

function saying({ closed, speed_kmh, limit_kmh, congestion, delay_s }) {
  if (closed || speed_kmh === 0) return "Closed";
  if (delay_s !== undefined) return `Delay of ${duration(delay_s)}`;
  return speed_kmh ? `${Math.round(speed_kmh)} km/h` : limit_kmh ? `Limit of ${Math.round(limit_kmh)} km/h` : `${Math.round(100 * congestion)}% slower`;
}

function lasting({ scheduled, starts_at, ends_at }) {
  const end = ends_at ? `until ${clock(ends_at, scheduled ? starts_at : undefined)}` : "until cleared";
  return scheduled ? `from ${clock(starts_at)} ${end}` : end;
}

function grouped(reports) {
  const groups = {};
  for (const report of reports) (groups[JSON.stringify([report.street, report.source, report.note, saying(report), lasting(report)])] ??= []).push(report);
  return groups;
}

const fetchReports = latestOnly((source) => get("v1/traffic", { limit: FETCHED, ...(source ? { source } : {}) }));
const showRows = whenChanged((groups) => $("reports").replaceChildren(...groups.map(row)));

export async function refreshReports() {
  const page = current.mode === "traffic" && (await fetchReports($("report-source").value.trim()));
  if (!page) return;
  const groups = Object.values(grouped(page.reports));
  showRows(groups.toSorted(([one], [other]) => (other.source === "console") - (one.source === "console")).slice(0, ROWS));
  const more = groups.length > ROWS || page.next_offset ? `These are the first of ${count(page.total, "report")}. Name a source to see its own.` : "";
  $("reports-note").textContent = page.total ? more : "None is in force or scheduled.";
  for (const { source } of page.reports) if (!sources.has(source) && sources.add(source)) $("sources").append(element("option", { value: source }));
}

/** A plain `clear` would also take back whatever else the source has scheduled there. */
const takenBack = (report) =>
  report.starts_at ? { ...pick(report, [...WHERE, "starts_at"]), clear: true } : { ...pick(report, [...WHERE, ...WHAT]), ttl_s: 0.001 };

function row(reports) {
  const [first] = reports;
  const title = `${first.street || "Unnamed road"}: ${saying(first)}`;
  const undo = action(async () => {
    await post("v1/traffic", reports.map(takenBack));
    toast(first.source === "console" ? "Undone." : "Undone, unless its source sends it again.");
    await refreshReports();
  });
  const facts = [first.source, lasting(first), first.vehicles?.join(", "), first.note];
  const look = () => first.lat !== null && map.setView([first.lat, first.lon], Math.max(map.getZoom(), 16));
  const button = element("button", { className: "quiet", ariaLabel: `Undo ${title}`, onclick: undo }, "Undo");
  return entry(title, facts, look, ...(first.scheduled ? [element("span", { className: "tag" }, "Scheduled")] : []), button);
}

$("report-source").oninput = action(refreshReports);

// The list beside the map of a feed's check. A feed's text is only ever set as text.

const VERDICTS = ["rejected", "partly matched", "matched", "off the map", "skipped"];
const ROWS_AT_A_TIME = 100;
const MOST_GROUPS = 20; // of one verdict; the rarer reasons share one
const FEW = 8; // rows, in a group that is open from the start

const content = JSON.parse(byId("content").textContent);
const map = new CheckMap(content.mapBounds, content.streets, choose);
const findings = content.findings.map((finding) => {
  const given = map.unpack(finding.given);
  const marked = finding.marked.map((packed) => map.unpack(packed));
  const lines = [given, ...marked].filter((line) => line.length);
  const words = [finding.where, finding.effect, finding.note, finding.reason].join("\n").toLowerCase();
  return { ...finding, given, marked, lines, words, box: boxAround(lines) };
});
const shownVerdicts = new Set(VERDICTS);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function coloured(made, verdict) {
  made.dataset.verdict = verdict;
  return made;
}

const count = (list) => list.length.toLocaleString("en");

function choose(finding) {
  map.chosen = finding;
  map.draw();
  byId("details").hidden = !finding;
  if (!finding) return;
  const { where, verdict, effect, reason, note, times, box } = finding;
  const sentences = [effect, reason, note, box ? "" : "It has no line to draw."].filter(Boolean);
  const smallPrint = times.length ? [...times, `Times are in ${content.zone}.`] : [];
  coloured(byId("details"), verdict).replaceChildren(
    element("h2", {}, `${where}: `, element("b", {}, verdict)),
    ...sentences.map((text) => element("p", {}, text)),
    ...smallPrint.map((text) => element("small", {}, text)),
  );
}

function row(finding) {
  const onclick = () => {
    if (finding.box) map.fit(finding.lines);
    choose(finding);
  };
  const words = [finding.effect, finding.note].filter(Boolean).join(" · ");
  return element("button", { onclick }, `${finding.where} `, element("span", {}, words));
}

function addRows(group, members) {
  group.append(...members.slice(0, ROWS_AT_A_TIME).map(row));
  const rest = members.slice(ROWS_AT_A_TIME);
  if (!rest.length) return;
  const more = element("button", {}, element("b", {}, `${count(rest)} more…`));
  more.onclick = () => {
    more.remove();
    addRows(group, rest);
  };
  group.append(more);
}

/** Return pairs of a reason, without its numbers and quoted text, and its findings. The commonest come first. */
function byReason(some) {
  const groups = new Map();
  for (const finding of some) {
    const reason = finding.reason.replace(/'[^']*'|-?\b\d[\d.]*/g, "…");
    if (!groups.has(reason)) groups.set(reason, []);
    groups.get(reason).push(finding);
  }
  const sorted = [...groups].sort((one, other) => other[1].length - one[1].length);
  const rare = sorted.splice(MOST_GROUPS).flatMap(([, members]) => members);
  return rare.length ? [...sorted, ["other reasons", rare]] : sorted;
}

function group(verdict, [reason, members]) {
  const sharedReason = members.every((each) => each.reason === members[0].reason) ? members[0].reason : reason;
  const explanation = reason && verdict !== "partly matched" ? `: ${sharedReason}` : "";
  const heading = element("summary", {}, element("b", {}, `${count(members)} ${verdict}`), explanation);
  const made = element("details", { open: members.length <= FEW }, heading);
  addRows(made, members);
  return coloured(made, verdict);
}

const withVerdict = (some, verdict) => some.filter((each) => each.verdict === verdict);

function list() {
  const sought = byId("search").value.trim().toLowerCase();
  map.findings = findings.filter((each) => shownVerdicts.has(each.verdict) && each.words.includes(sought));
  const groups = VERDICTS.flatMap((verdict) => byReason(withVerdict(map.findings, verdict)).map((each) => group(verdict, each)));
  byId("groups").replaceChildren(...(groups.length ? groups : ["No records to show."]));
}

function refresh() {
  list();
  map.draw();
}

function checkbox(verdict) {
  const onchange = ({ target }) => {
    shownVerdicts[target.checked ? "add" : "delete"](verdict);
    refresh();
  };
  return coloured(element("label", {}, element("input", { type: "checkbox", checked: true, onchange }), verdict), verdict);
}

const fitAll = () => map.fit([map.outline, ...map.findings.flatMap((each) => each.lines)]);

/** Show the part of the feed that lies on the map, or if there is none, the map and the feed together. */
function fitMap() {
  const [left, top, right, bottom] = boxAround([map.outline]);
  const isInside = ([x, y]) => x >= left && x <= right && y >= top && y <= bottom;
  const lines = map.findings.flatMap((each) => [each.given.filter(isInside), ...each.marked]);
  if (boxAround(lines)) map.fit(lines);
  else fitAll();
}

document.title = `Check of ${content.title}`;
byId("title").textContent = content.title;
byId("totals").textContent = `Reports: ${content.totals} Nothing was sent.`;
byId("warnings").append(...content.warnings.map((text) => element("p", {}, text)));
byId("verdicts").append(...VERDICTS.filter((verdict) => withVerdict(findings, verdict).length).map(checkbox));
byId("search").oninput = refresh;
byId("zoom-in").onclick = () => map.zoom(2);
byId("zoom-out").onclick = () => map.zoom(0.5);
byId("fit-map").onclick = fitMap;
byId("fit-all").onclick = fitAll;
list();
fitMap();

// The feeds' health: a list in the traffic panel, and a warning in the status bar while any is not well.

import { get } from "./api.js";
import { $, element, whenChanged } from "./dom.js";
import { count } from "./format.js";
import { clock } from "./times.js";

const showFeeds = whenChanged((feeds) => {
  $("feeds-section").hidden = !feeds.length;
  $("feeds").replaceChildren(...feeds.map(row));
});

export async function refreshFeeds() {
  const { feeds } = await get("v1/feeds");
  showFeeds(feeds);
  const unwell = feeds.filter(({ state }) => state !== "ok");
  const warning = unwell.length > 2 ? `${count(unwell.length, "feed")} are not well.` : unwell.map(({ name, state }) => `Feed ${name} is ${state}.`).join(" ");
  if ($("feed-trouble").textContent !== warning) $("feed-trouble").textContent = warning;
}

function row({ name, state, error, last_good_at, read, applied, rejected }) {
  const counts = `${count(read, "record")}, ${applied.toLocaleString("en")} applied, ${rejected.toLocaleString("en")} rejected.`;
  const lastGood = last_good_at ? `Last good poll: ${clock(last_good_at)}.` : "No good poll yet.";
  const text = element("div", {}, element("b", {}, name), element("span", { className: "note" }, `${error ?? counts} ${lastGood}`));
  return element("li", {}, text, element("span", { className: state === "ok" ? "tag" : "tag unwell" }, state));
}

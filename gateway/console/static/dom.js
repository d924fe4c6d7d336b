// Helpers that build the page's elements. Text only ever goes in as text, never as HTML.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** A row of a list: a title that can be clicked, facts under it, and whatever goes at its side. */
export function entry(title, facts, onclick, ...aside) {
  const text = [element("b", {}, title), element("span", { className: "note" }, facts.filter(Boolean).join(" · "))];
  return element("li", {}, element("button", { className: "quiet", onclick }, ...text), ...aside);
}

/** Wraps a function that draws, so that a refresh with no news leaves the focus and the pointer alone. */
export function whenChanged(draw) {
  let last;
  return (value) => last === (last = JSON.stringify(value)) || draw(value);
}

let toastTimer;

export function toast(text, { problem = false, seconds = problem ? 9 : 4 } = {}) {
  Object.assign($("toast"), { textContent: text, hidden: false, className: problem ? "problem" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), 1000 * seconds);
}

/** An event handler whose failure is shown to the user. */
export const action = (work) => async (event) => {
  if (event?.type === "submit") event.preventDefault();
  try {
    await work(event);
  } catch (error) {
    toast(error.message, { problem: true });
  }
};

export function download(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Makes a list of tabs work by click and by arrow key. Tells `onSelect` the name of the chosen one. */
export function tabs(list, onSelect = () => {}, first = null) {
  const all = [...list.children];
  const select = (chosen) => {
    for (const tab of all) {
      tab.ariaSelected = String(tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      $(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    onSelect(chosen.id.replace("tab-", ""));
  };
  all.forEach((tab, index) => {
    tab.onclick = () => select(tab);
    tab.onkeydown = ({ key }) => {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
      if (!step) return;
      const next = all.at((index + step) % all.length);
      next.focus();
      select(next);
    };
  });
  select(all.find(({ id }) => id === `tab-${first}`) ?? all[0]);
}

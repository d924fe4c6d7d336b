// The page's address, which holds the view and the request so that it can be shared. They follow the #, and so reach no server.

const LAST = new Map();
let timer;

export const linked = () => new URLSearchParams(location.hash.slice(1));

/** Each value is a text or a list of them. An empty one is left out. */
export function keepInLink(values) {
  for (const [name, value] of Object.entries(values)) LAST.set(name, [value].flat().filter(Boolean));
  clearTimeout(timer);
  timer = setTimeout(() => { // browsers refuse hundreds of changes a minute
    const parts = linked();
    for (const [name, list] of LAST) {
      parts.delete(name);
      for (const value of list) parts.append(name, value);
    }
    history.replaceState(null, "", `#${parts}`.replaceAll("%2C", ",").replaceAll("%3A", ":"));
  }, 150);
}

addEventListener("hashchange", () => location.reload());

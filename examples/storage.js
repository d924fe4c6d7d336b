// What the page keeps of a trip in localStorage, so that it outlives a reload.

const PREFIX = "jamroute-courier:1:"; // with the version of the format
const KEPT_MS = 2 * 86_400_000; // for a trip whose end the page never saw

/** The stored values of one link. Where storage is full or forbidden, `works` turns false and nothing throws. */
export class TripStorage {
  works = true;
  #prefix;

  /** The newest tab takes a trip over, and `onTakenOver` tells the older one to leave it alone. */
  constructor({ gateway, trip, token }, onTakenOver) {
    this.#prefix = `${PREFIX}${gateway} ${trip} ${token} `;
    this.write("opened", Date.now());
    this.#attempt(removeOldTrips);
    addEventListener("storage", ({ key, newValue }) => {
      if (key === `${this.#prefix}opened` && newValue) onTakenOver();
    });
  }

  read(name) {
    return this.#attempt(() => JSON.parse(localStorage.getItem(this.#prefix + name)));
  }

  write(name, value) {
    this.#attempt(() => localStorage.setItem(this.#prefix + name, JSON.stringify(value)));
  }

  clear() {
    this.#attempt(() => removeAll(this.#prefix));
  }

  #attempt(action) {
    try {
      return action();
    } catch {
      this.works = false;
      return null;
    }
  }
}

function removeAll(prefix) {
  for (const key of Object.keys(localStorage)) {
    if (key.startsWith(prefix)) localStorage.removeItem(key);
  }
}

function removeOldTrips() {
  const openings = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX) && key.endsWith(" opened"));
  for (const key of openings) {
    if (Date.now() - Number(localStorage.getItem(key)) > KEPT_MS) removeAll(key.replace(/opened$/, ""));
  }
}

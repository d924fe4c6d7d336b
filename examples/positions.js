// Reading the phone's position.

const SEND_EVERY_MS = 3_000;
const ASK_AFTER_MS = 60_000; // a phone that stands still reports nothing, and silence would end the trip

export function fixOf({ coords, timestamp }) {
  const { latitude, longitude, accuracy, heading, speed } = coords;
  return { lat: latitude, lon: longitude, accuracy, heading, speed, time: timestamp };
}

/** Tells its listener of every fix with `seen(fix)`, of one every few seconds with `due(fix)`, and of `failed(error)`. */
export class PositionWatch {
  #listener;
  #watch;
  #timer;
  #unsent = null;
  #seenAt = Date.now();

  constructor(listener) {
    this.#listener = listener;
    this.#watch = this.#begin();
    this.#timer = setInterval(() => this.#tick(), SEND_EVERY_MS);
  }

  /** Hand over the newest fix now, as before a mark. */
  flush() {
    if (this.#unsent) this.#listener.due(this.#unsent);
    this.#unsent = null;
  }

  stop() {
    navigator.geolocation.clearWatch(this.#watch);
    clearInterval(this.#timer);
  }

  #begin() {
    const see = (position) => {
      this.#seenAt = Date.now();
      this.#unsent = fixOf(position);
      this.#listener.seen(this.#unsent);
    };
    return navigator.geolocation.watchPosition(see, this.#listener.failed, { enableHighAccuracy: true });
  }

  #tick() {
    this.flush();
    if (Date.now() - this.#seenAt < ASK_AFTER_MS) return;
    this.#seenAt = Date.now();
    navigator.geolocation.clearWatch(this.#watch);
    this.#watch = this.#begin(); // a new watch begins with a fix
  }
}

// The positions and marks that wait to be sent, in the order in which they happened.

const MAX_POSITIONS = 5_000;
const LIST_LENGTH = 2_000; // the gateway takes 5,000, but a list must get through a weak connection in time

/** A stored queue. Each entry is `{fix}` or `{mark}`. */
export class Outbox {
  #storage;
  #entries;

  constructor(storage) {
    this.#storage = storage;
    this.#entries = storage.read("outbox") ?? [];
  }

  get marks() {
    return this.#entries.filter((entry) => entry.mark).map((entry) => entry.mark);
  }

  get positionCount() {
    return this.#entries.length - this.marks.length;
  }

  add(entry) {
    this.#entries.push(entry);
    if (this.positionCount > MAX_POSITIONS) this.#thinOut();
    this.#storage.write("outbox", this.#entries);
  }

  /** Return the entries for the next request: one mark, or the positions up to the next mark. They stay until removed. */
  next() {
    const first = this.#entries.slice(0, LIST_LENGTH);
    const markAt = first.findIndex((entry) => entry.mark);
    return markAt < 0 ? first : first.slice(0, Math.max(markAt, 1));
  }

  remove(entries) {
    const gone = new Set(entries);
    this.#entries = this.#entries.filter((entry) => !gone.has(entry));
    this.#storage.write("outbox", this.#entries);
  }

  /** Drop every second position of the older half, so that the whole way stays known. No mark is dropped. */
  #thinOut() {
    const half = this.#entries.length / 2;
    this.#entries = this.#entries.filter((entry, place) => entry.mark || place >= half || place % 2 === 0);
  }
}

// Keeping a trip in step with the gateway: sending the outbox, looking at the trip, and listening to its events.

import { Gateway, Refusal } from "./gateway.js";
import { Outbox } from "./outbox.js";
import { TripStorage } from "./storage.js";

const LOOK_EVERY_MS = 30_000; // the times of the stops move, but a long round's reply is 100 kB
const LONGEST_PAUSE_MS = 15_000;
const MAX_TRIES_WHEN_BUSY = 20;
const BUSY_STATUSES = [408, 429];
const FEW_POSITIONS = 10;

const isSameStop = (stop, mark) => (mark.id === null ? stop.index === mark.index : stop.id === mark.id);

function withMarks(stops, marks) {
  return stops.map((stop) => {
    const mark = marks.findLast((each) => isSameStop(stop, each));
    return mark ? { ...stop, status: mark.status } : stop;
  });
}

/**
 * A trip as the phone knows it. It tells its listener of `changed()`, `looked(status)`, `heard(type, data)`,
 * `refused(message, mark)` and `stopped(why, unsentMarks)`.
 */
export class Trip {
  /** The last reply to a look at the trip, or null. */
  status;
  /** "connecting", "online", "offline", or "failing" while the gateway answers with errors. */
  connection = "connecting";
  isStopped = false;
  #gateway;
  #path;
  #listener;
  #lookAt = 0;
  #wake = () => {};
  #isIdle = false;

  constructor(link, listener) {
    this.#gateway = new Gateway(link.gateway, link.token);
    this.#path = `trips/${encodeURIComponent(link.trip)}`;
    this.#listener = listener;
    this.storage = new TripStorage(link, () => this.#stop("taken_over"));
    this.outbox = new Outbox(this.storage);
    this.status = this.storage.read("status");
  }

  /** The stops, with the marks that still wait. */
  get stops() {
    return withMarks(this.status?.stops ?? [], this.outbox.marks);
  }

  isWaiting(stop) {
    return this.outbox.marks.some((mark) => isSameStop(stop, mark));
  }

  follow() {
    addEventListener("online", () => this.#wake());
    addEventListener("offline", () => {
      this.#lookAt = 0;
      this.#wake();
    });
    this.#exchange();
    this.#listen();
  }

  move(fix) {
    this.#add({ fix });
  }

  mark({ index, id, name }, status) {
    this.#add({ mark: { index, id, name, status, time: Date.now() } });
  }

  #add(entry) {
    if (this.isStopped) return;
    this.outbox.add(entry);
    if (this.#isIdle) this.#wake();
    this.#listener.changed();
  }

  /** Make one request at a time, so that nothing overtakes, and no look brings back a stop that was just marked. */
  async #exchange() {
    let failures = 0;
    let busyTries = 0;
    while (!this.isStopped) {
      const hasBacklog = this.outbox.marks.length > 0 || this.outbox.positionCount > FEW_POSITIONS;
      const looks = Date.now() >= this.#lookAt && !hasBacklog;
      const entries = looks ? [] : this.outbox.next();
      if (!looks && !entries.length) {
        this.#isIdle = true;
        await this.#pause(this.#lookAt - Date.now());
        this.#isIdle = false;
        continue;
      }
      try {
        await (looks ? this.#look() : this.#send(entries));
        this.connection = "online";
        failures = 0;
        busyTries = 0;
      } catch (error) {
        if (error.tripHasEnded) return this.#end("unknown");
        const isBusy = BUSY_STATUSES.includes(error.status) && ++busyTries < MAX_TRIES_WHEN_BUSY;
        if (error.status < 500 && !isBusy) {
          busyTries = 0;
          this.#giveUp(entries, error);
        } else {
          this.connection = error instanceof Refusal ? "failing" : "offline";
          this.#listener.changed();
          await this.#pause(Math.max(error.retryAfterMs ?? 0, Math.min(1000 * 2 ** failures++, LONGEST_PAUSE_MS)));
          if (looks) this.#lookAt = this.outbox.next().length ? Date.now() + 1000 : 0;
        }
      }
      this.#listener.changed();
    }
  }

  #pause(milliseconds) {
    return new Promise((resume) => {
      this.#wake = resume;
      setTimeout(resume, milliseconds);
    });
  }

  async #look() {
    this.#lookAt = Date.now() + LOOK_EVERY_MS;
    const status = await this.#gateway.call("GET", this.#path);
    if (this.isStopped) return;
    if (!("label" in status)) return this.#stop("watch_token");
    this.#keep(status);
    this.#listener.looked(status);
  }

  async #send(entries) {
    const [{ mark }] = entries;
    if (mark) {
      const body = { status: mark.status, id: mark.id ?? undefined, time: mark.time };
      await this.#gateway.call("POST", `${this.#path}/stops/${mark.index}`, body);
    } else {
      await this.#gateway.call("POST", `${this.#path}/position`, entries.map((entry) => entry.fix));
    }
    if (this.isStopped) return;
    if (mark && this.status) this.#keep({ ...this.status, stops: withMarks(this.status.stops, [mark]) });
    if (mark || this.connection !== "online") this.#lookAt = 0;
    this.outbox.remove(entries);
  }

  #keep(status) {
    this.status = status;
    this.storage.write("status", status);
  }

  /** Drop what the gateway will never take, so that the rest can go. A trip that cannot be looked at is of no use. */
  #giveUp(entries, refusal) {
    if (this.isStopped) return;
    if (entries.length) this.outbox.remove(entries);
    else this.#stop("refused");
    this.#listener.refused(refusal.message, entries[0]?.mark);
  }

  async #listen() {
    let lastId = this.storage.read("event") ?? "0";
    while (!this.isStopped) {
      try {
        for await (const { id, type, data } of this.#gateway.events(`${this.#path}/events`, lastId)) {
          if (type === "ended") return this.#end(data.reason);
          if (this.isStopped) continue; // a 401 may come just before the event that says why
          lastId = id;
          this.storage.write("event", id);
          this.#listener.heard(type, data);
          this.#lookAt = 0;
          if (this.#isIdle) this.#wake();
        }
      } catch (error) {
        if (error.tripHasEnded) return this.#end("unknown");
        if (error.status < 500 && !BUSY_STATUSES.includes(error.status)) return;
      }
      await new Promise((resume) => setTimeout(resume, 3000));
    }
  }

  #end(reason) {
    if (this.isStopped && reason === "unknown") return;
    this.storage.clear();
    this.#stop(reason, this.outbox.marks);
  }

  #stop(why, unsentMarks = []) {
    this.isStopped = true;
    this.#listener.stopped(why, unsentMarks);
  }
}

// Calls to a gateway. The token goes in a header, never in a URL.

const CALL_TIMEOUT_MS = 30_000;
const STREAM_SILENCE_MS = 40_000; // a stream gives a sign of life every 15 s

/** A reply that is not a success. Any other error of a call means that no reply came. */
export class Refusal extends Error {
  constructor(reply, error) {
    super(error?.message ?? `The gateway answered ${reply.status}.`);
    this.status = reply.status;
    this.retryAfterMs = 1000 * Number(reply.headers.get("Retry-After")) || 0;
    this.tripHasEnded = reply.status === 401 || error?.code === "unknown_trip";
  }
}

/** A gateway's address, and the token to call it with. */
export class Gateway {
  #address;
  #headers;

  constructor(address, token) {
    this.#address = address.replace(/\/$/, "");
    this.#headers = token ? { Authorization: `Bearer ${token}` } : {};
  }

  async call(method, path, json) {
    const signal = AbortSignal.timeout(CALL_TIMEOUT_MS);
    const reply = await this.#fetch(path, { method, signal, body: JSON.stringify(json) });
    return reply.json();
  }

  /** Yield the server-sent events after an id, until the stream closes. `EventSource` could set neither header. */
  async *events(path, lastId) {
    const silence = new AbortController();
    let watchdog = setTimeout(() => silence.abort(), STREAM_SILENCE_MS);
    const reply = await this.#fetch(path, { signal: silence.signal }, { "Last-Event-ID": lastId });
    if (reply.status === 204) return;
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    let unread = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => silence.abort(), STREAM_SILENCE_MS);
      const blocks = (unread + chunk.value).split("\n\n");
      unread = blocks.pop();
      for (const { id, event, data } of blocks.map(fieldsOf)) {
        if (data) yield { id, type: event, data: JSON.parse(data) };
      }
    }
  }

  async #fetch(path, options, moreHeaders = {}) {
    const headers = { ...this.#headers, ...moreHeaders };
    const reply = await fetch(`${this.#address}/v1/${path}`, { ...options, headers, cache: "no-store" });
    if (reply.ok) return reply;
    const body = await reply.json().catch(() => null); // a proxy's error is not JSON
    throw new Refusal(reply, body?.error);
  }
}

function fieldsOf(block) {
  const fields = {};
  for (const line of block.split("\n")) {
    const colon = line.indexOf(": ");
    fields[line.slice(0, colon)] = line.slice(colon + 2);
  }
  return fields;
}

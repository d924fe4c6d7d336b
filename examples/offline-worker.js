// A service worker that keeps the page's own files, so that it can be reloaded with no network.

const CACHE = "jamroute-courier";
const PATIENCE_MS = 4_000;
const FILES = [
  "courier.html",
  "courier.css",
  "courier.js",
  "gateway.js",
  "guidance.js",
  "outbox.js",
  "positions.js",
  "start-form.js",
  "storage.js",
  "trip.js",
  "view.js",
  "wording.js",
].map((name) => new URL(name, location).href);

addEventListener("install", (event) => event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(FILES))));

addEventListener("fetch", (event) => {
  const [url] = event.request.url.split(/[?#]/);
  if (FILES.includes(url)) event.respondWith(freshOrKept(url));
});

async function freshOrKept(url) {
  const cache = await caches.open(CACHE);
  const reply = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
  if (reply?.ok) await cache.put(url, reply).catch(() => {});
  return (await cache.match(url)) ?? fetch(url);
}

// The console's calls to the gateway.
import { $ } from "./dom.js";

export const token = () => sessionStorage.getItem("token");

$("sign-in").onclose = () => {
  if (!$("token").value) return;
  sessionStorage.setItem("token", $("token").value);
  location.reload();
};

$("sign-out").hidden = !token();
$("sign-out").onclick = () => {
  sessionStorage.removeItem("token");
  location.reload();
};

/** For images and event streams, which cannot send a header. */
export const withToken = (url) => (token() ? `${url}?access_token=${encodeURIComponent(token())}` : url);

/** The reply to a request. Throws an Error that has the gateway's `code`. */
export async function send(method, path, { query, json, body } = {}) {
  const reply = await fetch(query ? `${path}?${new URLSearchParams(query)}` : path, {
    method,
    headers: token() ? { Authorization: `Bearer ${token()}` } : {},
    body: json === undefined ? body : JSON.stringify(json),
  }).catch(() => {
    throw new Error("The gateway cannot be reached.");
  });
  if (reply.ok) return reply;
  if (reply.status === 401 && !$("sign-in").open) $("sign-in").showModal();
  const { error } = await reply.json().catch(() => ({ error: { message: `The gateway answered ${reply.status}.` } }));
  throw Object.assign(new Error(error.message), { code: error.code });
}

export const get = async (path, query) => (await send("GET", path, { query })).json();
export const post = async (path, json) => (await send("POST", path, { json })).json();

const troubles = new Map();

/** Runs `work` now and then again and again while the page is visible. Failures show in the status bar. */
export async function keepDoing(work, seconds) {
  for (;;) {
    try {
      if (!document.hidden) await work();
      troubles.delete(work);
    } catch (error) {
      troubles.set(work, error.message);
    }
    $("trouble").textContent = troubles.values().next().value ?? "";
    await new Promise((resume) => setTimeout(resume, 1000 * seconds));
  }
}

/** Wraps an async function so that it gives undefined if it has been called again meanwhile. */
export function latestOnly(work) {
  let calls = 0;
  return async (...values) => {
    const call = ++calls;
    const result = await work(...values);
    return call === calls ? result : undefined;
  };
}

// Talking to the server. Paths are relative, so that the page works under a proxy's prefix.

import { find } from "./dom.js";

/** The server sends something every 10 s, so a stream that is silent for this long is dead. */
const SILENCE_MS = 25000;
/** Several servers may share an origin, each under its own prefix and with its own token. */
export const TOKEN_KEY = `token ${location.pathname}`;

/** @param {string} path @param {{method?: string, body?: object, signal?: AbortSignal}} options @returns {Promise<Response>} */
export async function request(path, { method = "GET", body, signal = AbortSignal.timeout(65000) } = {}) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  const response = await fetch(`api/${path}`, { method, headers, signal, body: body && JSON.stringify(body) });
  find("sign-in", HTMLElement).hidden = response.status !== 401;
  if (response.ok) return response;
  // A proxy's own error page is not JSON.
  const problem = await response.json().catch(() => null);
  throw new Error(problem?.error ?? `HTTP status ${response.status}`);
}

/**
 * Reads the event stream until it ends. EventSource would do, but it cannot send a token.
 * @param {(name: string, data: string) => void} onEvent
 * @returns {Promise<void>}
 */
export async function readEvents(onEvent) {
  const abort = new AbortController();
  const reader = (await request("events?merge=true", { signal: abort.signal })).body?.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; reader; ) {
    const watchdog = setTimeout(() => abort.abort(), SILENCE_MS);
    const { value } = await reader.read().finally(() => clearTimeout(watchdog));
    if (value === undefined) return;
    const events = (rest + value).split("\n\n");
    rest = events.pop() ?? "";
    for (const [name, data] of events.map((event) => event.split("\n"))) {
      if (data) onEvent(name.slice("event: ".length), data.slice("data: ".length));
    }
  }
}

/** Runs `work` for ever, with a pause after each run. @param {number} pause @param {() => Promise<void>} work @returns {Promise<void>} */
export async function repeat(pause, work) {
  for (;;) {
    await work().catch((error) => console.debug(error));
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

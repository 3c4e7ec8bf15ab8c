// The service's HTTP API. Routes are relative, so the console also works behind a path prefix.

import { pause } from "./dom.js";

const TOKEN = "seedstream-token";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

async function request(method, route, { body, signal, headers = {} } = {}) {
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  if (body) headers["Content-Type"] = "application/json";
  const options = { method, headers, signal, body: body && JSON.stringify(body) };
  const response = await fetch(`v1/${route}`, options).catch((error) => {
    throw signal?.aborted ? error : new Refusal(0, "The service cannot be reached.");
  });
  if (response.ok) return response;
  const reply = await response.json().catch(() => null);
  const message = reply?.error?.message ?? `The service answered ${response.status}.`;
  throw new Refusal(response.status, message);
}

const json = async (...call) => (await request(...call)).json();
const watchRoute = (name) => `watches/${encodeURIComponent(name)}`;

export const status = () => json("GET", "status", { signal: AbortSignal.timeout(15_000) });
export const ask = (kind, query, signal) => json("POST", kind, { body: query, signal });
export const watches = () => json("GET", "watches");
export const setWatch = (name, spec) => json("PUT", watchRoute(name), { body: spec });
export const deleteWatch = (name) => request("DELETE", watchRoute(name));

/** Longitude and latitude of every located user, in turn. */
export async function places() {
  return new Float32Array(await (await request("GET", "places")).arrayBuffer());
}

/** Each change of a watch after sequence number `after`, until `signal` aborts. */
export async function* changes(name, after, signal) {
  // EventSource cannot send a token, so the stream is read by hand.
  while (!signal.aborted) {
    try {
      const headers = { "Last-Event-ID": String(after) };
      const response = await request("GET", `${watchRoute(name)}/events`, { headers, signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      let rest = "";
      for (let chunk; !(chunk = await reader.read()).done; ) {
        const lines = (rest + chunk.value).split("\n");
        rest = lines.pop();
        for (const line of lines.filter((text) => text.startsWith("data:"))) {
          const change = JSON.parse(line.slice("data:".length));
          after = change.sequence;
          yield change;
        }
      }
    } catch (error) {
      if (error.status === 404) return;
    }
    await pause(1);
  }
}

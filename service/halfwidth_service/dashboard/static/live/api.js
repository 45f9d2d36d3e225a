// Requests to the service. The browser's cache turns a repeated GET into If-None-Match and a 304.

import { token } from "./token.js";

const PATIENCE_SECONDS = 300;

/** `status` is 0 when no answer came, or none from a halfwidth service. */
export class ApiError extends Error {
  constructor(status, code, detail) {
    super(detail);
    Object.assign(this, { status, code });
  }
}

export const runPath = (run, route) => `v1/runs/${encodeURIComponent(run)}${route ? `/${route}` : ""}`;

/** A header holds bytes, and the service compares them with the token's UTF-8. */
const bearer = (text) => `Bearer ${String.fromCharCode(...new TextEncoder().encode(text))}`;

/** Gives the answer's JSON, or with `as: "blob"` its bytes. */
export async function request(path, options = {}) {
  const { method = "GET", query = {}, body, signal, as = "json" } = options;
  const { seconds = PATIENCE_SECONDS, secret = token() } = options;
  const given = Object.entries(query).filter(([, value]) => value != null);
  let response;
  try {
    response = await fetch(given.length ? `${path}?${new URLSearchParams(given)}` : path, {
      method,
      body: body && JSON.stringify(body),
      headers: {
        ...(secret && { Authorization: bearer(secret) }),
        ...(body && { "Content-Type": "application/json" }),
      },
      cache: "no-cache",
      signal: AbortSignal.any([AbortSignal.timeout(1000 * seconds), signal].filter(Boolean)),
    });
    if (response.ok) return await response[as]();
  } catch {
    throw new ApiError(0, "unreachable", "the service isn’t answering");
  }
  const problem = await response.json().catch(() => null);
  if (problem?.code) throw new ApiError(response.status, problem.code, problem.detail);
  throw new ApiError(0, "foreign", `a proxy answered HTTP ${response.status} in the service’s place`);
}

// Requests to the service. The browser's cache turns a repeated GET into If-None-Match and a 304.

import { token } from "./token.js";

const TIMEOUT_SECONDS = 300;

/** A request that failed. `status` is 0 when no answer came, or none from a halfwidth service. */
export class ApiError extends Error {
  constructor(status, code, detail) {
    super(detail);
    this.status = status;
    this.code = code;
  }
}

/** The path of a run, or of one of its routes. It is relative, so that it works under a proxy's prefix. */
export function runPath(run, route) {
  const path = `v1/runs/${encodeURIComponent(run)}`;
  return route ? `${path}/${route}` : path;
}

/**
 * Gives the answer's JSON, or with `as: "blob"` its bytes. Throws an ApiError if the request fails.
 *
 * `secret` is the token to send, in place of the stored one.
 */
export async function request(path, options = {}) {
  const { method = "GET", query = {}, body, as = "json" } = options;
  const { signal, timeoutSeconds = TIMEOUT_SECONDS, secret = token() } = options;
  const timeout = AbortSignal.timeout(1000 * timeoutSeconds);
  let response;
  try {
    response = await fetch(withQuery(path, query), {
      method,
      body: body && JSON.stringify(body),
      headers: headersFor(secret, body),
      cache: "no-cache",
      signal: signal ? AbortSignal.any([timeout, signal]) : timeout,
    });
    if (response.ok) return await (as === "blob" ? response.blob() : response.json());
  } catch {
    throw new ApiError(0, "unreachable", "the service isn’t answering");
  }
  const problem = await response.json().catch(() => null);
  if (problem?.code) throw new ApiError(response.status, problem.code, problem.detail);
  throw new ApiError(0, "foreign", `a proxy answered HTTP ${response.status} in the service’s place`);
}

/** A field that is a list is repeated for each of its values. */
function withQuery(path, query) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const given = pairs.filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

function headersFor(secret, body) {
  const headers = {};
  if (secret) {
    // A header holds bytes, and the service compares them with the token's UTF-8.
    const bytes = new TextEncoder().encode(secret);
    headers.Authorization = `Bearer ${String.fromCharCode(...bytes)}`;
  }
  if (body) headers["Content-Type"] = "application/json";
  return headers;
}

// Where the token is kept: for this tab, or on request for this browser.

import { withStorage } from "./storage.js";

// Services behind one proxy share an origin, and each has its own token.
const STORAGE_KEY = `halfwidth token ${location.pathname}`;

let current = withStorage(() => sessionStorage.getItem(STORAGE_KEY) ?? localStorage.getItem(STORAGE_KEY));

/** The token to send, or null. */
export const token = () => current;

/** With `remember`, the token outlasts the tab. With a `value` of null, it is forgotten. */
export function setToken(value, remember = false) {
  current = value;
  withStorage(() => {
    sessionStorage.removeItem(STORAGE_KEY);
    if (value === null) localStorage.removeItem(STORAGE_KEY);
    else if (remember) localStorage.setItem(STORAGE_KEY, value);
    else sessionStorage.setItem(STORAGE_KEY, value);
  });
  dispatchEvent(new Event("tokenchange"));
}

// Where the token is kept: for this tab, or on request for this browser.

// Services behind one proxy share an origin, and each has its own token.
const KEY = `halfwidth token ${location.pathname}`;

/** A browser may forbid storage, and the token then lasts until the page is closed. */
function stored(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

let current = stored(() => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY));

export const token = () => current;

/** With `null`, it is forgotten. */
export function setToken(value, remember = false) {
  current = value;
  stored(() => {
    sessionStorage.removeItem(KEY);
    if (value === null) localStorage.removeItem(KEY);
    else (remember ? localStorage : sessionStorage).setItem(KEY, value);
  });
  dispatchEvent(new Event("tokenchange"));
}

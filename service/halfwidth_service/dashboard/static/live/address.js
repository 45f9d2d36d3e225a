// What the page shows stands after the # of its address, so that a link can be shared.
// In the code an address is an object of those fields, such as { run: "probit", parameter: "beta0" }.

export function readAddress() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

/** The text for a link's `href`. Fields that are empty, false or zero are left out. */
export function addressOf(fields) {
  const given = Object.entries(fields).filter(([, value]) => value);
  return `#${new URLSearchParams(given)}`;
}

/** For a change within a page, such as a sort, which the Back button should not have to undo. */
export function replaceAddress(fields) {
  history.replaceState(null, "", addressOf(fields));
}

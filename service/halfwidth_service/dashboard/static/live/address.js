// What the page shows stands after the # of its address, so that a link can be shared.

export const readAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const addressOf = (place) =>
  `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value))}`;

/** For a change within a page, such as a sort, which the Back button should not have to undo. */
export const amendAddress = (place) => history.replaceState(null, "", addressOf(place));

// The browser's storage, which a reader may have forbidden.

/** Gives the result of `use()`, or null if storage is forbidden. A setting then lasts until the page is closed. */
export function withStorage(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

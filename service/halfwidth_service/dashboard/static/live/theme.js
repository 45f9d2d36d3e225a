// Light or dark: the system's choice, until the reader makes another.

import { withStorage } from "./storage.js";

const STORAGE_KEY = "halfwidth theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
/** Its `data-theme` is "light" or "dark", or empty to follow the system. */
const root = document.documentElement;

const systemTheme = () => (systemIsDark.matches ? "dark" : "light");

function otherTheme() {
  const current = root.dataset.theme || systemTheme();
  return current === "dark" ? "light" : "dark";
}

/** Applies the stored theme, and makes `button` switch to the other one. */
export function installTheme(button) {
  function updateLabel() {
    button.textContent = otherTheme() === "dark" ? "Dark theme" : "Light theme";
  }

  root.dataset.theme = withStorage(() => localStorage.getItem(STORAGE_KEY)) ?? "";
  button.onclick = () => {
    const chosen = otherTheme();
    root.dataset.theme = chosen === systemTheme() ? "" : chosen;
    updateLabel();
    withStorage(() => localStorage.setItem(STORAGE_KEY, root.dataset.theme));
  };
  systemIsDark.addEventListener("change", updateLabel);
  updateLabel();
}

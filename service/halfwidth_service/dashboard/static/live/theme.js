// Light or dark: the system's choice, until the reader makes another.

const KEY = "halfwidth theme";
const systemDark = matchMedia("(prefers-color-scheme: dark)");

export function installTheme(button) {
  const root = document.documentElement;
  const system = () => (systemDark.matches ? "dark" : "light");
  const other = () => ((root.dataset.theme || system()) === "dark" ? "light" : "dark");
  const label = () => (button.textContent = other() === "dark" ? "Dark theme" : "Light theme");
  try {
    root.dataset.theme = localStorage.getItem(KEY) ?? "";
  } catch {
    // Without storage, a choice lasts until the page is closed.
  }
  button.onclick = () => {
    root.dataset.theme = other() === system() ? "" : other();
    label();
    try {
      localStorage.setItem(KEY, root.dataset.theme);
    } catch {
      // As above.
    }
  };
  systemDark.addEventListener("change", label);
  label();
}

// The dashboard's entry: shows the page that the address names.

import { h, show } from "./dom.js";
import { readAddress } from "./live/address.js";
import { forgetFailures } from "./live/connection.js";
import { installTheme } from "./live/theme.js";
import { setToken, token } from "./live/token.js";
import { parameterPage } from "./pages/parameter.js";
import { runPage } from "./pages/run.js";
import { runsPage } from "./pages/runs.js";
import { tokenPage } from "./pages/token.js";

const main = document.querySelector("main");
const forget = document.getElementById("forget");
let leave = new AbortController();

/** A page is a function of its place, a `draw(title, ...content)`, and a signal of when it is left. */
function open(page) {
  leave.abort();
  leave = new AbortController();
  forgetFailures();
  main.replaceChildren(h("p", { class: "soft loading" }, "Loading…"));
  const draw = (title, ...content) => {
    document.title = `${title} · halfwidth`;
    show(main, content);
  };
  page(readAddress(), draw, leave.signal);
}

function route() {
  const { run, parameter } = readAddress();
  open(run ? (parameter ? parameterPage : runPage) : runsPage);
}

addEventListener("hashchange", () => {
  route();
  scrollTo(0, 0);
  // The link that was followed is gone, and the keyboard should go on from the top of the new page.
  main.tabIndex = -1;
  main.focus({ preventScroll: true });
});
addEventListener("unauthorized", () => open((_, draw) => tokenPage(draw, route)));
addEventListener("tokenchange", () => (forget.hidden = !token()));
forget.hidden = !token();
forget.onclick = () => {
  setToken(null);
  route();
};
installTheme(document.getElementById("theme"));
route();

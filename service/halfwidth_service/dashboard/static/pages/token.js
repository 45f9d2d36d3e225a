// Asks for the token, in place of a page that the service refused.

import { form, tokenFields } from "../dialogs/form.js";
import { h } from "../dom.js";
import { request } from "../live/api.js";
import { token } from "../live/token.js";

export function tokenPage(draw, done) {
  const asking = form(
    tokenFields("Token", "The read token lets you watch. The write token also lets you change and stop runs."),
    h("button", { class: "primary" }, "Continue"),
    (_, secret) => request("v1/runs", { query: { limit: 1 }, secret }),
    done,
  );
  draw("Token",
    h("div", { class: "card narrow" },
      h("h1", {}, "This service needs a token"),
      token() && h("p", {}, "It no longer accepts the one that was entered before."),
      asking,
    ),
  );
  asking.elements.token.focus();
}

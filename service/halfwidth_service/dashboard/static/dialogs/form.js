// A form that calls the service, says why if that fails, and asks for the token if it takes another.

import { h, show } from "../dom.js";
import { sentence } from "../format.js";
import { ApiError } from "../live/api.js";
import { setToken } from "../live/token.js";

/** What a form throws for an entry that it can't send. */
export class EntryError extends Error {}

export const field = (label, hint, properties) =>
  h("div", { class: "field" },
    h("label", { for: `field-${properties.name}` }, label),
    h("input", {
      id: `field-${properties.name}`,
      "aria-describedby": `hint-${properties.name}`,
      autocomplete: "off",
      spellcheck: "false",
      ...properties,
    }),
    h("p", { id: `hint-${properties.name}`, class: "soft" }, hint),
  );

export const checkbox = (label, properties) =>
  h("label", { class: "choice" }, h("input", { type: "checkbox", ...properties }), label);

export const tokenFields = (label, hint) => [
  field(label, hint, { name: "token", type: "password", required: true, autocomplete: "current-password" }),
  checkbox("Remember it in this browser", { name: "remember" }),
];

function explain(error) {
  if (error.status === 401) return "The service doesn’t know that token.";
  if (error.code === "read_only_token") return "That token may only read. Enter the write token.";
  // A message may begin with the name of a field, which must keep its case.
  return /^\w+:/.test(error.message) ? error.message : sentence(error.message);
}

/** `send(entries, secret)` makes the request. `secret` is a token that was typed in, which is kept if it works. */
export function form(content, buttons, send, done) {
  const [asking, problem] = [h("div"), h("p", { class: "problem", role: "alert" })];
  const element = h("form", { onsubmit: submit }, content, asking, problem, h("div", { class: "buttons" }, buttons));

  async function submit(event) {
    event.preventDefault();
    if (element.ariaBusy === "true") return;
    const entries = Object.fromEntries(new FormData(element));
    const secret = entries.token?.trim();
    element.ariaBusy = "true";
    show(problem);
    try {
      await send(entries, secret);
      if (secret) setToken(secret, Boolean(entries.remember));
      done();
    } catch (error) {
      if (!(error instanceof ApiError || error instanceof EntryError)) throw error;
      show(problem, explain(error));
      if (error.status === 401 || error.code === "read_only_token") {
        if (!element.elements.token) show(asking, tokenFields("Write token", "The service’s HALFWIDTH_TOKEN."));
        element.elements.token.select();
        element.elements.token.focus();
      }
    } finally {
      element.ariaBusy = "false";
    }
  }
  return element;
}

/** The form in a modal dialog, which closes when the request has worked or the page is left. */
export function dialog({ title, content, action, dangerous, send, done, signal }) {
  const close = () => element.close();
  const buttons = [
    h("button", { type: "button", onclick: close }, "Cancel"),
    h("button", { class: dangerous ? "primary danger" : "primary" }, action),
  ];
  const element = h("dialog", { "aria-labelledby": "dialog-title" },
    h("h2", { id: "dialog-title" }, title),
    form(content, buttons, send, () => {
      close();
      done();
    }),
  );
  element.addEventListener("close", () => element.remove());
  signal.addEventListener("abort", close);
  document.body.append(element);
  element.showModal();
}

// Every run, with those that are under way first.

import { h } from "../dom.js";
import { count, duration, percent, plural, rate, sentence, withDoubt } from "../format.js";
import { addressOf, amendAddress } from "../live/address.js";
import { request } from "../live/api.js";
import { poll } from "../live/poll.js";
import { token } from "../live/token.js";
import { blockersOf, healthOf, heldUpBy, isTrouble, lastPush, outageOf, secondsLeft } from "../parts/health.js";
import { name, placeholder, searchBox } from "../parts/section.js";
import { pager } from "../parts/table.js";
import { badges, meter } from "../parts/verdict.js";

const PAGE = 30;
const PATIENCE_SECONDS = 30;
const RANKS = { running: 3, silent: 2, waiting: 1 };

async function everyRun(signal) {
  const runs = [];
  let cursor = null;
  do {
    const page = await request("v1/runs", { query: { limit: 200, cursor }, signal, seconds: PATIENCE_SECONDS });
    runs.push(...page.runs);
    cursor = page.next_cursor;
  } while (cursor != null);
  const rank = (run) => RANKS[run.state] ?? 0;
  return runs.sort((a, b) => rank(b) - rank(a) || b.created_at - a.created_at);
}

function remark(run) {
  const { doubt } = run.decision;
  if (doubt) return h("span", { class: "trouble" }, withDoubt("", doubt));
  if (run.state !== "running") return lastPush(run);
  const trouble = blockersOf(run).find(isTrouble) ?? outageOf(run);
  // The advice after the colon can wait for the run's own page.
  if (trouble) return h("span", { class: "trouble" }, sentence(trouble.message.replace(/: [^:]*$/, "")));
  return heldUpBy(run) == null ? lastPush(run) : ["held up by ", name(heldUpBy(run))];
}

function entry(run) {
  const { progress, draws } = run.decision;
  const running = run.state === "running";
  const figure = (value, unit) =>
    h("div", { class: "figure" }, h("b", {}, value), " ", h("span", { class: "soft" }, unit));
  return h("li", { class: healthOf(run).tone },
    h("div", { class: "who" },
      h("a", { class: "name", href: addressOf({ run: run.name }) }, run.name),
      h("p", { class: "soft" }, remark(run)),
    ),
    h("div", { class: "state" }, badges(run)),
    h("div", { class: "far" }, meter(progress, "Progress"), h("b", {}, percent(progress))),
    figure(count(draws), "draws"),
    running && run.draws_per_second != null && figure(rate(run.draws_per_second), "a second"),
    secondsLeft(run) != null && figure(duration(secondsLeft(run)), "left"),
  );
}

function howToStart() {
  const url = new URL(".", location.href);
  const base = (url.origin + url.pathname).replace(/\/$/, "");
  const python = `import halfwidth as hw

client = hw.Client("${base}")
run = client.run("my-model", parameters=["a", "b"])
with run.chain("0") as chain:
    while not chain.stop:
        chain.push(next_draws())  # (draws, parameters)`;
  return h("div", { class: "card narrow" },
    h("h1", {}, "No runs yet"),
    h("p", {}, "A run appears here as soon as a sampler creates it. To see one, start a reference sampler:"),
    h("pre", { tabindex: 0 }, `halfwidth demo --relative 0.01 --url ${base}`),
    h("p", {}, "Or push your own draws from Python:"),
    h("pre", { tabindex: 0 }, python),
    h("p", {},
      token() && "Set HALFWIDTH_TOKEN to the write token first. ",
      "From other languages, use the ", h("a", { href: "docs" }, "HTTP API"), ".",
    ),
  );
}

export function runsPage(place, draw, signal) {
  let runs = [];
  let offset = 0;

  function search({ target }) {
    [place.search, offset] = [target.value, 0];
    amendAddress(place);
    redraw();
  }

  function redraw() {
    if (!runs.length) return draw("Runs", howToStart());
    const found = runs.filter((run) => run.name.toLowerCase().includes((place.search ?? "").toLowerCase()));
    const running = runs.filter((run) => run.state === "running").length;
    const doubtful = runs.filter((run) => run.decision.doubt).length;
    const turn = (to) => {
      offset = to;
      redraw();
    };
    draw("Runs",
      h("div", { class: "page-head" },
        h("div", { class: "title" },
          h("h1", {}, "Runs"),
          h("span", { class: "soft" },
            `${plural(runs.length, "run")}, ${count(running)} running`,
            doubtful > 0 && `, ${count(doubtful)} doubtful`,
          ),
        ),
        searchBox("Find a run", place.search, search),
      ),
      found.length
        ? h("ul", { class: "card runs", "aria-label": "Runs" }, found.slice(offset, offset + PAGE).map(entry))
        : placeholder("No run’s name holds that text."),
      pager(offset, PAGE, found.length, turn),
    );
  }

  async function load() {
    runs = await everyRun(signal);
    if (!signal.aborted) redraw();
  }
  poll(load, () => [2, 60], signal);
}

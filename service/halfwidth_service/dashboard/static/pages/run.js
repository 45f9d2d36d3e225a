// One run: its verdict, its worst target, its targets, its chains and its rule.

import { changeRule } from "../dialogs/rule.js";
import { stopRun } from "../dialogs/stop.js";
import { h } from "../dom.js";
import { count, sentence, targetKey, targetKind } from "../format.js";
import { downloadSummary } from "../live/download.js";
import { Follower } from "../live/follow.js";
import { chainRows, chainsTable } from "../parts/chains.js";
import { figuresOf } from "../parts/figures.js";
import { ruleList } from "../parts/rule.js";
import { WORKING, placeholder, section } from "../parts/section.js";
import { pager } from "../parts/table.js";
import { badges, liveFacts, verdict } from "../parts/verdict.js";
import { heading, noSuchRun, parameterLink, tabTitle } from "./heading.js";
import { targetList } from "./target-list.js";

const CHAINS = 16;

export function runPage(place, draw, signal) {
  let [worst, summary, firstChain] = [null, null, 0];
  let [saving, unsaved] = [null, null];
  const follower = new Follower(place.run, signal, redraw);
  const targets = targetList(place, follower, relist, signal);
  const reload = follower.keep(load, { reload: targets.load });

  function relist() {
    reload();
    redraw();
  }

  /** The table and the worst target are asked for together, so that one computation serves both. */
  async function load(max_age) {
    if (!follower.run.decision.draws) return;
    const [page] = await Promise.all([follower.get("targets", { limit: 1, max_age }), targets.load(max_age)]);
    const parameters = page.targets[0].parameter;
    const [history, trace, own] = await Promise.all([
      follower.get("history", { parameters }),
      follower.get("trace", { parameters, max_age }),
      // The chains' burn-in, tours and divergences come with any summary, and that of one mean is the cheapest.
      follower.get("summary", { parameters, quantiles: "", max_age }),
    ]);
    [worst, summary] = [{ page, history, trace }, own];
  }

  async function save(format) {
    if (saving) return;
    [saving, unsaved] = [format, null];
    redraw();
    await downloadSummary(place.run, format).catch((error) => (unsaved = error));
    saving = null;
    if (!signal.aborted) redraw();
  }

  function tools(run) {
    const button = (text, onclick, more) => h("button", { type: "button", onclick, ...more }, text);
    const download = (format) =>
      button(`↓ ${format.toUpperCase()}`, () => save(format), {
        "aria-label": `Download the summary as ${format.toUpperCase()}`,
        "aria-busy": String(saving === format),
      });
    return [
      button("Change rule", () => changeRule(run, follower.refresh, signal)),
      !run.decision.stop && button("Stop", () => stopRun(run, follower.refresh, signal), { class: "danger" }),
      download("csv"),
      download("json"),
    ];
  }

  function worstTarget() {
    if (!worst) return section("Worst target", null, placeholder(WORKING));
    const [row] = worst.page.targets;
    const figures = figuresOf(row, worst.page, worst.history, worst.trace);
    const link = parameterLink(place.run, row.parameter, targetKey(row));
    const age = `From ${count(worst.page.draws)} draws. The verdict above is from the rule’s last check.`;
    return section([`Worst target: the ${targetKind(row)} of `, link], h("span", { class: "soft" }, age),
      h("div", { class: "figures three" }, figures.halfWidth(), figures.estimate(), figures.trace()),
    );
  }

  function chains(run) {
    const rows = chainRows(run, summary);
    const turn = (to) => {
      firstChain = to;
      redraw();
    };
    const awaited = rows.length < run.spec.chains && `${count(rows.length)} of ${count(run.spec.chains)} have pushed`;
    return section("Chains", h("span", { class: "soft" }, awaited),
      rows.length
        ? h("div", { class: "card flush" },
            chainsTable(run, rows.slice(firstChain, firstChain + CHAINS), true),
            pager(firstChain, CHAINS, rows.length, turn),
          )
        : placeholder("No chain has pushed yet."),
    );
  }

  function redraw() {
    const { run } = follower;
    if (!run) return draw("No such run", noSuchRun(place.run));
    const link = (parameter) => parameterLink(run.name, parameter);
    draw(tabTitle(run),
      heading(null, run.name, badges(run), tools(run)),
      unsaved && h("p", { class: "problem", role: "alert" }, `The download failed. ${sentence(unsaved.message)}`),
      verdict(run, worst, liveFacts(run, worst?.page, link)),
      run.decision.draws > 0 && worstTarget(),
      run.decision.draws > 0 && targets.section(),
      h("div", { class: "pair" }, chains(run), section("Rule", null, h("div", { class: "card" }, ruleList(run.spec)))),
    );
  }
}

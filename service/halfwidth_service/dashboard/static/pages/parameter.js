// One parameter: each of its targets over the run, its chains, and the estimators side by side.

import { h } from "../dom.js";
import {
  compareTargets, count, fixed, interval, level, roughly, sentence, significant, targetKey, targetKind, targetLabel,
  toError, withDoubt,
} from "../format.js";
import { replaceAddress } from "../live/address.js";
import { RunFollower } from "../live/follow.js";
import { fact } from "../parts/facts.js";
import { targetFigures } from "../parts/figures.js";
import { toneUnderDoubt } from "../parts/health.js";
import { LOADING_TEXT, placeholder, userText } from "../parts/section.js";
import { targetStatus } from "../parts/targets.js";
import { estimatorComparison } from "./estimators.js";
import { heading, noSuchRun, notFound, runLink, tabTitle } from "./heading.js";

/** The mean, the sd, and as many quantiles as a rule may have. */
const MAX_TARGETS = 202;

/** `address.q` names the target that is shown, as `targetKey` does. */
export function parameterPage(address, draw, signal) {
  const { parameter } = address;
  /** {page, history, trace}, or null until they have come. */
  let loaded = null;
  const follower = new RunFollower(address.run, signal, redraw);
  const comparison = estimatorComparison(follower, redraw, signal);
  const parameterExists = () => follower.run.spec.parameters.includes(parameter);
  follower.keepLoaded(load);

  async function load(max_age) {
    if (!parameterExists()) return;
    const [page, history, trace] = await Promise.all([
      follower.get("targets", { parameter, limit: MAX_TARGETS, max_age }),
      follower.get("history", { parameters: parameter }),
      follower.get("trace", { parameters: parameter, max_age }),
    ]);
    loaded = { page, history, trace };
    // The worst target is shown first, and stays in view when another becomes the worst.
    if (page.draws) address.q ??= targetKey(page.targets[0]);
  }

  function chooseTarget(row) {
    address.q = targetKey(row);
    replaceAddress(address);
    redraw();
  }

  function redraw() {
    const { run } = follower;
    if (!run) return draw("No such run", noSuchRun(address.run));
    if (!parameterExists()) return draw("No such parameter", noSuchParameter(run, parameter));

    const title = tabTitle(run, parameter);
    if (!loaded?.page.draws) {
      const why = loaded ? "There are no draws past burn-in yet." : LOADING_TEXT;
      return draw(title, heading({ title: parameter, parentRun: run }), placeholder(why));
    }

    const { page } = loaded;
    const row = page.targets.find((each) => targetKey(each) === address.q) ?? page.targets[0];
    const tabs = page.targets.length > 1 && targetTabs(page.targets, row, chooseTarget);
    const figures = targetFigures(row, loaded);
    comparison.choose(row);
    draw(title,
      heading({ title: parameter, parentRun: run, tools: tabs }),
      targetVerdict(row, page, run.decision.doubt),
      h("div", { class: "figures" }, figures.halfWidth(), figures.estimate()),
      h("div", { class: "figures one" }, figures.traces()),
      h("div", { class: "figures" }, figures.density(), comparison.figure()),
    );
  }
}

function noSuchParameter(run, parameter) {
  const name = h("strong", {}, userText(parameter));
  return notFound("No such parameter", runLink(run.name), " has no parameter named ", name, ".");
}

function targetTabs(rows, chosen, choose) {
  const tab = (row) =>
    h("button", { type: "button", "aria-pressed": String(row === chosen), onclick: () => choose(row) },
      row.statistic === "mean" ? "Mean" : targetLabel(row),
    );
  return h("div", { class: "tabs", role: "group", "aria-label": "Target" }, rows.toSorted(compareTargets).map(tab));
}

function targetHeadline(row, draws) {
  const subject = `The ${targetKind(row)}`;
  if (!row.watched) return `${subject} isn’t watched by the rule.`;
  if (row.status === "constant") return "It has never moved, so the rule doesn’t wait for it.";
  if (row.met) return `${subject} meets the rule.`;
  const onlyNeedsDraws = targetStatus(row).tone === "busy";
  if (onlyNeedsDraws) return `${subject} needs about ${roughly(draws * row.need)} draws in all.`;
  return `${subject} doesn’t meet the rule.`;
}

/** `doubt` is the whole run's. */
function targetVerdict(row, { draws, confidence }, doubt) {
  const tone = toneUnderDoubt(targetStatus(row).tone, doubt);
  const unbroken = (text) => h("span", { class: "whole" }, text);
  return h("section", { class: `card verdict ${tone}`, "aria-label": "Verdict" },
    h("div", { role: "status" },
      h("p", { class: "headline" }, withDoubt(targetHeadline(row, draws), doubt)),
      row.blocker && h("p", {}, sentence(row.blocker.message)),
    ),
    h("dl", { class: "facts" },
      fact("Estimate", toError(row.estimate, row.mcse), [`${level(confidence)} interval `, unbroken(interval(row))]),
      fact("MCSE", toError(row.mcse, row.mcse), `posterior sd ${significant(row.sd, 2)}`),
      fact("Half-width", significant(row.half_width), `tolerance ${significant(row.tolerance)}`),
      fact("ESS", count(row.ess), [`of ${count(draws)} draws; `, unbroken(`R-hat ${fixed(row.rhat, 3)}`)]),
    ),
  );
}

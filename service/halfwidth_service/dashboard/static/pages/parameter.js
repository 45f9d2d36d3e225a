// One parameter: each of its targets over the run, its chains, and the estimators side by side.

import { h } from "../dom.js";
import { compareTargets, count, fixed, interval, level, roughly, sentence, significant } from "../format.js";
import { targetKey, targetKind, targetLabel, toError, withDoubt } from "../format.js";
import { amendAddress } from "../live/address.js";
import { Follower } from "../live/follow.js";
import { figuresOf } from "../parts/figures.js";
import { toneUnderDoubt } from "../parts/health.js";
import { WORKING, name, placeholder } from "../parts/section.js";
import { standingOf } from "../parts/targets.js";
import { fact } from "../parts/verdict.js";
import { estimators } from "./estimators.js";
import { absent, heading, noSuchRun, runLink, tabTitle } from "./heading.js";

/** The mean, the sd, and as many quantiles as a rule may have. */
const MOST_TARGETS = 202;
const whole = (text) => h("span", { class: "whole" }, text);

function headline(row, draws) {
  const kind = `The ${targetKind(row)}`;
  if (!row.watched) return `${kind} isn’t watched by the rule.`;
  if (row.status === "constant") return "It has never moved, so the rule doesn’t wait for it.";
  if (row.met) return `${kind} meets the rule.`;
  if (standingOf(row)[1] !== "busy") return `${kind} doesn’t meet the rule.`;
  return `${kind} needs about ${roughly(draws * row.need)} draws in all.`;
}

const standing = (row, { draws, confidence }, doubt) =>
  h("section", { class: `card verdict ${toneUnderDoubt(standingOf(row)[1], doubt)}`, "aria-label": "Verdict" },
    h("div", { role: "status" },
      h("p", { class: "headline" }, withDoubt(headline(row, draws), doubt)),
      row.blocker && h("p", {}, sentence(row.blocker.message)),
    ),
    h("dl", { class: "facts" },
      fact("Estimate", toError(row.estimate, row.mcse), [`${level(confidence)} interval `, whole(interval(row))]),
      fact("MCSE", toError(row.mcse, row.mcse), `posterior sd ${significant(row.sd, 2)}`),
      fact("Half-width", significant(row.half_width), `tolerance ${significant(row.tolerance)}`),
      fact("ESS", count(row.ess), [`of ${count(draws)} draws; `, whole(`R-hat ${fixed(row.rhat, 3)}`)]),
    ),
  );

export function parameterPage(place, draw, signal) {
  const { parameter } = place;
  let found = null;
  const follower = new Follower(place.run, signal, redraw);
  const compared = estimators(follower, redraw, signal);
  const exists = () => follower.run.spec.parameters.includes(parameter);

  follower.keep(async (max_age) => {
    if (!exists()) return;
    const [page, history, trace] = await Promise.all([
      follower.get("targets", { parameter, limit: MOST_TARGETS, max_age }),
      follower.get("history", { parameters: parameter }),
      follower.get("trace", { parameters: parameter, max_age }),
    ]);
    found = { page, history, trace };
    // The worst target is shown first, and stays in view when another becomes the worst.
    if (page.draws) place.q ??= targetKey(page.targets[0]);
  });

  function tabs(rows, chosen) {
    const tab = (row) => {
      const onclick = () => {
        place.q = targetKey(row);
        amendAddress(place);
        redraw();
      };
      return h("button", { type: "button", "aria-pressed": String(row === chosen), onclick },
        row.statistic === "mean" ? "Mean" : targetLabel(row),
      );
    };
    return h("div", { class: "tabs", role: "group", "aria-label": "Target" },
      rows.toSorted(compareTargets).map(tab),
    );
  }

  function redraw() {
    const { run } = follower;
    if (!run) return draw("No such run", noSuchRun(place.run));
    if (!exists()) {
      const why = [runLink(run.name), " has no parameter named ", h("strong", {}, name(parameter)), "."];
      return draw("No such parameter", absent("No such parameter", why));
    }
    const title = tabTitle(run, parameter);
    const head = (tools) => heading(run, parameter, null, tools);
    if (!found?.page.draws) {
      return draw(title, head(), placeholder(found ? "There are no draws past burn-in yet." : WORKING));
    }
    const { page, history, trace } = found;
    const row = page.targets.find((each) => targetKey(each) === place.q) ?? page.targets[0];
    const figures = figuresOf(row, page, history, trace);
    compared.choose(row);
    draw(title,
      head(page.targets.length > 1 && tabs(page.targets, row)),
      standing(row, page, run.decision.doubt),
      h("div", { class: "figures" }, figures.halfWidth(), figures.estimate()),
      h("div", { class: "figures one" }, figures.traces()),
      h("div", { class: "figures" }, figures.density(), compared.figure()),
    );
  }
}

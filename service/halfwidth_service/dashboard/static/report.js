// The entry of `halfwidth report`, which packs this module, its imports and a run's figures into one file.

import { h, show } from "./dom.js";
import { compareTargets, count, fixed, plural, targetKind } from "./format.js";
import { chainRows, chainsTable } from "./parts/chains.js";
import { figuresOf } from "./parts/figures.js";
import { ruleList } from "./parts/rule.js";
import { name, section } from "./parts/section.js";
import { targetsFootnote, targetsTable } from "./parts/targets.js";
import { badges, fact, progressFact, verdict } from "./parts/verdict.js";

/** A browser takes seconds to lay out many thousands of rows, so a longer table begins as its worst. */
const LONGEST = 300;
const FIRST = 50;

const data = JSON.parse(document.getElementById("figures").textContent);
const { version, run, page, chains, history, trace } = data;
let whole = page.total <= LONGEST;

function facts() {
  const worst = (field, sign) =>
    page.targets
      .filter((row) => row.watched && row[field] != null)
      .reduce((found, row) => (found && sign * found[field] >= sign * row[field] ? found : row), null);
  const [ess, rhat] = [worst("ess", -1), worst("rhat", 1)];
  return [
    progressFact(run),
    fact("Targets", count(page.targets.filter((row) => row.watched).length), `from ${plural(chains.length, "chain")}`),
    fact("Least ESS", count(ess?.ess), ess && [`${targetKind(ess)} of `, name(ess.parameter)]),
    fact("Largest R-hat", fixed(rhat?.rhat, 3), rhat && name(rhat.parameter)),
  ];
}

function estimates() {
  const position = new Map(run.spec.parameters.map((parameter, i) => [parameter, i]));
  const inOrder = (a, b) => position.get(a.parameter) - position.get(b.parameter) || compareTargets(a, b);
  const rows = whole ? page.targets.toSorted(inOrder) : page.targets.slice(0, FIRST);
  const onclick = () => {
    whole = true;
    draw();
  };
  return section("Estimates", !whole && h("span", { class: "soft" }, `The worst ${FIRST} of ${count(page.total)}`),
    h("div", { class: "card flush" },
      targetsTable(run, rows, page.confidence, (row) => name(row.parameter)),
      !whole && h("button", { type: "button", class: "more", onclick }, `Show all ${count(page.total)}`),
      targetsFootnote(page, run.spec),
    ),
  );
}

function charts({ name: parameter }) {
  const row = page.targets.find((each) => each.parameter === parameter);
  const figures = figuresOf(row, page, history, trace);
  return section([`The ${targetKind(row)} of `, name(parameter)], null,
    h("div", { class: "figures" }, figures.halfWidth(), figures.estimate(), figures.trace(), figures.density()),
  );
}

function draw() {
  const made = `${new Date(1000 * run.now).toISOString().slice(0, 16).replace("T", " ")} UTC`;
  const rule = JSON.stringify(run.spec.rule, null, 1).replace(/\n */g, " ");
  const [charted, all] = [trace.parameters.length, run.spec.parameters.length];
  show(document.querySelector("main"),
    h("div", { class: "page-head" },
      h("div", { class: "title" }, h("h1", { class: "name" }, run.name), badges(run)),
      h("p", { class: "soft byline" }, `Monte Carlo errors as of ${made}, by halfwidth ${version}.`),
    ),
    verdict(run, data, facts()),
    estimates(),
    h("div", { class: "pair" },
      section("Chains", null, h("div", { class: "card flush" }, chainsTable(run, chainRows(run, data), false))),
      section("Rule", null, h("div", { class: "card" }, ruleList(run.spec))),
    ),
    trace.parameters.map(charts),
    section("The rule in full", null, h("pre", { tabindex: 0 }, rule)),
    charted < all && h("p", { class: "soft colophon" }, `The charts are of ${charted} of ${count(all)} parameters.`),
  );
}

draw();

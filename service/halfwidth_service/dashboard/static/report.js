// The entry of `halfwidth report`, which packs this module, its imports and a run's figures into one file.

import { h, render } from "./dom.js";
import { compareTargets, count, fixed, plural, targetKind } from "./format.js";
import { chainRows, chainsTable } from "./parts/chains.js";
import { fact, progressFact } from "./parts/facts.js";
import { targetFigures } from "./parts/figures.js";
import { ruleSection } from "./parts/rule.js";
import { section, userText } from "./parts/section.js";
import { targetsFootnote, targetsTable } from "./parts/targets.js";
import { badges, verdict } from "./parts/verdict.js";

/** A browser takes seconds to lay out many thousands of rows, so a longer table begins as its worst. */
const MAX_ROWS_UNASKED = 300;
const WORST_ROWS = 50;

const data = JSON.parse(document.getElementById("figures").textContent);
const { version, run, page, chains, history, trace } = data;
let showsAllRows = page.total <= MAX_ROWS_UNASKED;

function facts() {
  const watched = page.targets.filter((row) => row.watched);
  const leastEss = watched.filter((row) => row.ess != null).sort((a, b) => a.ess - b.ess)[0];
  const largestRhat = watched.filter((row) => row.rhat != null).sort((a, b) => b.rhat - a.rhat)[0];
  return [
    progressFact(run),
    fact("Targets", count(watched.length), `from ${plural(chains.length, "chain")}`),
    fact("Least ESS", count(leastEss?.ess), leastEss && [`${targetKind(leastEss)} of `, userText(leastEss.parameter)]),
    fact("Largest R-hat", fixed(largestRhat?.rhat, 3), largestRhat && userText(largestRhat.parameter)),
  ];
}

/** Every target, in the order of the run's parameters. */
function targetsInOrder() {
  const column = new Map(run.spec.parameters.map((parameter, i) => [parameter, i]));
  return page.targets.toSorted((a, b) => column.get(a.parameter) - column.get(b.parameter) || compareTargets(a, b));
}

function showAllRows() {
  showsAllRows = true;
  draw();
}

function estimatesSection() {
  const rows = showsAllRows ? targetsInOrder() : page.targets.slice(0, WORST_ROWS);
  const total = count(page.total);
  return section("Estimates", !showsAllRows && h("span", { class: "soft" }, `The worst ${WORST_ROWS} of ${total}`),
    h("div", { class: "card flush" },
      targetsTable(run, rows, page.confidence, (row) => userText(row.parameter)),
      !showsAllRows && h("button", { type: "button", class: "more", onclick: showAllRows }, `Show all ${total}`),
      targetsFootnote(page, run.spec),
    ),
  );
}

function chainsSection() {
  const rows = chainRows(run, chains);
  return section("Chains", null, h("div", { class: "card flush" }, chainsTable(run, rows, { live: false })));
}

/** The charts of a parameter's worst target, which is its first in `page`. */
function chartsSection({ name }) {
  const row = page.targets.find((each) => each.parameter === name);
  const figures = targetFigures(row, { page, history, trace });
  return section([`The ${targetKind(row)} of `, userText(name)], null,
    h("div", { class: "figures" }, figures.halfWidth(), figures.estimate(), figures.trace(), figures.density()),
  );
}

function draw() {
  const utcMinute = new Date(1000 * run.now).toISOString().slice(0, 16).replace("T", " ");
  const ruleOnOneLine = JSON.stringify(run.spec.rule, null, 1).replace(/\n */g, " ");
  const charted = trace.parameters.length;
  const all = run.spec.parameters.length;
  render(document.querySelector("main"),
    h("div", { class: "page-head" },
      h("div", { class: "title" }, h("h1", { class: "name" }, run.name), badges(run)),
      h("p", { class: "soft byline" }, `Monte Carlo errors as of ${utcMinute} UTC, by halfwidth ${version}.`),
    ),
    verdict(run, { page, history }, facts()),
    estimatesSection(),
    h("div", { class: "pair" }, chainsSection(), ruleSection(run.spec)),
    trace.parameters.map(chartsSection),
    section("The rule in full", null, h("pre", { tabindex: 0 }, ruleOnOneLine)),
    charted < all && h("p", { class: "soft colophon" }, `The charts are of ${charted} of ${count(all)} parameters.`),
  );
}

draw();

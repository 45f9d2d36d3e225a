// The entry of a report, which is one file that holds this module, its imports and a run's figures.

import { h, render } from "./dom.js";
import { compareTargets, count, fixed, plural, targetKind } from "./format.js";
import { chainRows, chainsTable } from "./parts/chains.js";
import { intervalChoice } from "./parts/credible.js";
import { rawTraceFigure, scatterFigure } from "./parts/draws.js";
import { fact, progressFact, worstFacts } from "./parts/facts.js";
import { targetFigures } from "./parts/figures.js";
import { foldArrays } from "./parts/folding.js";
import { posteriorFootnote, posteriorTable } from "./parts/posterior.js";
import { ruleSection } from "./parts/rule.js";
import { section, userText } from "./parts/section.js";
import { hasOnlyMeans, targetsFootnote, targetsTable } from "./parts/targets.js";
import { badges, verdict } from "./parts/verdict.js";

/** A browser takes seconds to lay out many thousands of rows, so a longer table begins as its worst. */
const MAX_ROWS_UNASKED = 300;
const WORST_ROWS = 50;
/** A report is also read on paper, so in a run with no more parameters than this every array begins open. */
const MAX_PARAMETERS_OPEN = 50;

const data = JSON.parse(document.getElementById("figures").textContent);
const { version, run, page, chains, history, trace, recent, charts_only } = data;
const columnOf = new Map(run.spec.parameters.map((parameter, i) => [parameter, i]));
const folded = foldArrays(page.targets);
/** The worst target of each parameter that has charts, worst first. */
const charted = folded.parameters.filter((row) => trace.parameters.some(({ name }) => name === row.parameter));

/** The titles of the long tables that the reader has asked to see whole. */
const wholeTables = new Set();
const openArrays = new Set(columnOf.size <= MAX_PARAMETERS_OPEN ? folded.elements.keys() : []);
let scatterAxes = { up: charted[0]?.parameter, across: charted[1]?.parameter };

const showName = (row) => userText(row.parameter);
const inRunOrder = (rows) =>
  rows.toSorted((a, b) => columnOf.get(a.parameter) - columnOf.get(b.parameter) || compareTargets(a, b));

function facts() {
  const withRhat = page.targets.filter((row) => row.watched && row.rhat != null);
  const [largestRhat] = withRhat.toSorted((a, b) => b.rhat - a.rhat);
  return [
    progressFact(run),
    ...worstFacts(run, page, showName),
    fact("Largest R-hat", fixed(largestRhat?.rhat, 3), `from ${plural(chains.length, "chain")}`),
  ];
}

/** `rows` come worst first, and `makeTable(rows)` shows them. */
function tableSection(title, tools, rows, makeTable, footnote) {
  const isWhole = rows.length <= MAX_ROWS_UNASKED || wholeTables.has(title);
  function showAll() {
    wholeTables.add(title);
    draw();
  }
  return section(title, tools,
    h("div", { class: "card flush" },
      makeTable(isWhole ? inRunOrder(rows) : rows.slice(0, WORST_ROWS)),
      !isWhole && h("div", { class: "pager" },
        h("span", { class: "soft" }, `The worst ${WORST_ROWS} of ${count(rows.length)}`),
        h("button", { type: "button", class: "more", onclick: showAll }, `Show all ${count(rows.length)}`),
      ),
      footnote,
    ),
  );
}

function posteriorSection() {
  const arrays = {
    shown: (name) => openArrays.has(name) && inRunOrder(folded.elements.get(name)),
    toggle(name) {
      if (!openArrays.delete(name)) openArrays.add(name);
      draw();
    },
  };
  const makeTable = (rows) => posteriorTable(run, rows, { showName, arrays });
  return tableSection("Posterior", intervalChoice(draw), folded.rows, makeTable, posteriorFootnote(page, run.spec));
}

function targetsSection() {
  const makeTable = (rows) => targetsTable(run, rows, { showName });
  return tableSection("Targets", null, page.targets, makeTable, targetsFootnote(page, run.spec));
}

function chainsSection() {
  const rows = chainRows(run, chains, page.targets);
  return section("Chains", null, h("div", { class: "card flush" }, chainsTable(run, rows, { live: false })));
}

function scatterSection() {
  function onChoose(axes) {
    scatterAxes = axes;
    draw();
  }
  return section("Two parameters", null,
    h("div", { class: "figures" }, scatterFigure(recent, recent.parameters, scatterAxes, onChoose)),
  );
}

/** The charts of a parameter, and of its worst target `row` if the run has had checks along the way. */
function chartsSection(row) {
  const figures = targetFigures(row, { page, history, trace });
  const hasHistory = history.checks.some((check) => check.draws < page.draws);
  return section(showName(row), hasHistory && h("span", { class: "soft" }, `Worst target: its ${targetKind(row)}`),
    h("div", { class: recent ? "figures three" : "figures" },
      figures.density(),
      figures.trace(),
      recent && rawTraceFigure(recent, row.parameter),
    ),
    hasHistory && h("div", { class: "figures" }, figures.error(), figures.estimate()),
  );
}

function charts() {
  return [charted.map(chartsSection), recent && charted.length > 1 && scatterSection()];
}

function wholeReport() {
  const utcMinute = new Date(1000 * run.now).toISOString().slice(0, 16).replace("T", " ");
  const ruleOnOneLine = JSON.stringify(run.spec.rule, null, 1).replace(/\n */g, " ");
  return [
    h("div", { class: "page-head" },
      h("div", { class: "title" }, h("h1", { class: "name" }, run.name), badges(run)),
      h("p", { class: "soft byline" }, `As of ${utcMinute} UTC, by halfwidth ${version}.`),
    ),
    verdict(run, { page, history }, facts()),
    posteriorSection(),
    !hasOnlyMeans(run.spec.rule) && targetsSection(),
    h("div", { class: "pair" }, chainsSection(), ruleSection(run.spec)),
    charts(),
    section("The rule in full", null, h("pre", { tabindex: 0 }, ruleOnOneLine)),
    charted.length < columnOf.size &&
      h("p", { class: "soft colophon" }, `The charts are of ${charted.length} of ${count(columnOf.size)} parameters.`),
  ];
}

function draw() {
  render(document.querySelector("main"), charts_only ? charts() : wholeReport());
}

// A notebook shows the verdict and the table itself, and the charts in a frame.
document.body.classList.toggle("charts-only", Boolean(charts_only));
draw();

// The frame of every chart: axes drawn at the element's own width, and a reading under the pointer.

import { h, render, svg } from "../dom.js";
import { clamp, scale, ticks } from "./scales.js";

// All in pixels.
const MARGIN = { top: 10, side: 14, bottom: 40 };
const LETTER_WIDTH = 7;
const Y_TICK_SPACING = 24;
const GAP_BETWEEN_X_LABELS = 22;

/**
 * Makes a chart from `plot`, which has:
 *
 * - `label`: what a screen reader says in its place.
 * - `x` and `y`: the axes. Each has a `domain`, [low, high]. It may be `log`, have ticks only at `whole` numbers or
 *   at `counts` such as 20K, or be `bare` of ticks. `x` has a `title`.
 * - `marks({x, y, width, height})`: gives the shapes. Here `x` and `y` turn values into the plot's own pixels.
 * - `readings`, if any: the points {x, y, text} that the pointer and the arrow keys can inspect.
 * - `small`: whether it is one of several in a figure.
 */
export function chart(plot) {
  const element = h("hw-chart", {
    role: "img",
    "aria-label": plot.label,
    tabindex: plot.readings ? 0 : null,
    class: plot.small ? "small" : null,
  });
  element.plot = plot;
  return element;
}

export const nothingToDraw = (why) => h("p", { class: "no-chart" }, why);

/** Here and below, a point is [x, y] in pixels. */
export const line = (points, cssClass) => svg("polyline", { class: cssClass, points: points.join(" ") });

/** The area between two lines that both run from left to right. */
export const band = (lower, upper, cssClass) =>
  svg("polygon", { class: cssClass, points: [...lower, ...upper.toReversed()].join(" ") });

export const dot = ([cx, cy], cssClass, r = 3.5) => svg("circle", { class: cssClass, cx, cy, r });

const longestLabel = (axisTicks) => Math.max(0, ...axisTicks.map(([, label]) => label.length));

/** Fits the plotting area and its ticks into an element of this size. The y labels set the left margin. */
function layOut(plot, size) {
  const height = size.height - MARGIN.top - MARGIN.bottom;
  const maxYTicks = Math.max(4, Math.floor(height / Y_TICK_SPACING));
  const yTicks = plot.y.bare ? [] : ticks(plot.y, maxYTicks);

  const left = MARGIN.side + LETTER_WIDTH * longestLabel(yTicks);
  const width = Math.max(size.width - left - MARGIN.side, 1);
  // A trial with five ticks shows how wide the labels are, and so how many fit.
  const xLabelWidth = LETTER_WIDTH * Math.max(4, longestLabel(ticks(plot.x, 5)));
  const maxXTicks = Math.max(2, Math.floor(width / (xLabelWidth + GAP_BETWEEN_X_LABELS)));
  const xTicks = ticks(plot.x, maxXTicks);

  return { left, width, height, xTicks, yTicks, x: scale(plot.x, 0, width), y: scale(plot.y, height, 0) };
}

/** A title may be a parameter's name, of any length. Its end is kept, where an index would be. */
function shortened(title, width) {
  const letters = [...title];
  const room = Math.max(Math.floor(width / LETTER_WIDTH), 2);
  return letters.length > room ? `…${letters.slice(1 - room).join("")}` : title;
}

function axes({ width, height, xTicks, yTicks, x, y }, title) {
  return svg("g", { class: "axes" },
    yTicks.map(([value, label]) => [
      line([[0, y(value)], [width, y(value)]], "grid"),
      svg("text", { x: -8, y: y(value) + 4, "text-anchor": "end" }, label),
    ]),
    xTicks.map(([value, label]) => [
      line([[x(value), height], [x(value), height + 4]], "axis"),
      svg("text", { x: x(value), y: height + 18, "text-anchor": "middle" }, label),
    ]),
    line([[0, height], [width, height]], "axis"),
    svg("text", { x: width / 2, y: height + 35, "text-anchor": "middle" }, shortened(title, width)),
  );
}

function readingMarks(reading, { x, y, height }) {
  return [
    line([[x(reading.x), 0], [x(reading.x), height]], "axis"),
    dot([x(reading.x), y(reading.y)], "chosen", 4.5),
  ];
}

/** The <hw-chart> element. It draws its `plot` again whenever its size changes. */
class Chart extends HTMLElement {
  #size = { width: 0, height: 0 };
  /** What `layOut` gave at the last drawing. */
  #area = null;
  /** The index of the reading that is shown, or null. */
  #chosen = null;
  #resizeObserver = new ResizeObserver(([{ contentRect }]) => {
    this.#size = contentRect;
    this.#draw();
  });

  constructor() {
    super();
    this.addEventListener("pointermove", (event) => this.#chooseNearest(event));
    this.addEventListener("pointerdown", (event) => this.#chooseNearest(event));
    // A finger leaves as soon as it lifts, and its reading should stay.
    this.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#choose(null));
    this.addEventListener("blur", () => this.#choose(null));
    this.addEventListener("keydown", (event) => this.#chooseByKey(event));
  }

  connectedCallback() {
    this.#resizeObserver.observe(this);
  }

  disconnectedCallback() {
    this.#resizeObserver.disconnect();
  }

  /** `render` calls this with the chart that would replace this one. */
  updateFrom(fresh) {
    this.plot = fresh.plot;
    this.#draw();
  }

  #choose(index) {
    if (index === this.#chosen) return;
    this.#chosen = index;
    this.#draw();
  }

  #chooseNearest({ clientX }) {
    if (!this.plot.readings || !this.#area) return;
    const { left, x } = this.#area;
    const pointer = clientX - this.getBoundingClientRect().left - left;
    const distances = this.plot.readings.map((reading) => Math.abs(x(reading.x) - pointer));
    this.#choose(distances.lastIndexOf(Math.min(...distances)));
  }

  #chooseByKey(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    // Alt with an arrow is the browser's Back or Forward.
    if (!step || event.altKey || !this.plot.readings) return;
    event.preventDefault();
    const last = this.plot.readings.length - 1;
    this.#choose(this.#chosen === null ? last : clamp(this.#chosen + step, 0, last));
  }

  #draw() {
    if (!this.#size.width) return;
    const { plot } = this;
    const area = layOut(plot, this.#size);
    this.#area = area;
    const reading = plot.readings?.[this.#chosen];
    // The inner svg clips the marks, with room at the right for the last dot.
    const marks = svg("svg", { width: area.width + MARGIN.side, height: area.height },
      plot.marks(area),
      reading && readingMarks(reading, area),
    );
    render(this,
      svg("svg", { viewBox: `0 0 ${this.#size.width} ${this.#size.height}` },
        svg("g", { transform: `translate(${area.left} ${MARGIN.top})` }, axes(area, plot.x.title), marks),
      ),
      reading && h("div", { class: "reading" }, reading.text),
    );
  }
}

customElements.define("hw-chart", Chart);

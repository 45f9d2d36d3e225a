// The frame of every chart: axes drawn at the element's own width, and a reading under the pointer.

import { h, show, svg } from "../dom.js";
import { scale, ticks } from "./scales.js";

const TOP = 10;
const RIGHT = 14;
const BOTTOM = 40;
const LETTER = 7;

/**
 * `x` and `y` are axes: {domain, log, counts, whole, title, bare}. `marks(x, y, width, height)` gives the shapes,
 * from two scales in the plot's own pixels. `readings` are the points {x, y, text} that can be inspected.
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

export const line = (points, kind) => svg("polyline", { class: kind, points: points.join(" ") });

/** The area between two lines that both run from left to right. */
export const band = (lower, upper, kind) =>
  svg("polygon", { class: kind, points: [...lower, ...upper.toReversed()].join(" ") });

export const dot = ([cx, cy], kind, r = 3.5) => svg("circle", { class: kind, cx, cy, r });

class Chart extends HTMLElement {
  #width = 0;
  #height = 0;
  #chosen = null;
  #placeOf = null;
  #resizes = new ResizeObserver(([{ contentRect }]) => {
    [this.#width, this.#height] = [contentRect.width, contentRect.height];
    this.#draw();
  });

  constructor() {
    super();
    this.addEventListener("pointermove", (event) => this.#point(event));
    this.addEventListener("pointerdown", (event) => this.#point(event));
    this.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#choose(null));
    this.addEventListener("blur", () => this.#choose(null));
    this.addEventListener("keydown", (event) => this.#step(event));
  }

  connectedCallback() {
    this.#resizes.observe(this);
  }

  disconnectedCallback() {
    this.#resizes.disconnect();
  }

  takeOver(fresh) {
    this.plot = fresh.plot;
    this.#draw();
  }

  #choose(index) {
    if (index === this.#chosen) return;
    this.#chosen = index;
    this.#draw();
  }

  #point({ clientX }) {
    if (!this.plot.readings || !this.#placeOf) return;
    const at = clientX - this.getBoundingClientRect().left;
    const distances = this.plot.readings.map((reading) => Math.abs(this.#placeOf(reading.x) - at));
    this.#choose(distances.lastIndexOf(Math.min(...distances)));
  }

  #step(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step || event.altKey || !this.plot.readings) return;
    event.preventDefault();
    const last = this.plot.readings.length - 1;
    this.#choose(this.#chosen === null ? last : Math.min(Math.max(this.#chosen + step, 0), last));
  }

  #draw() {
    if (!this.#width) return;
    const { plot } = this;
    const height = this.#height - TOP - BOTTOM;
    const rows = plot.y.bare ? [] : ticks(plot.y, Math.max(4, Math.floor(height / 24)));
    const left = RIGHT + LETTER * Math.max(0, ...rows.map(([, label]) => label.length));
    const width = Math.max(this.#width - left - RIGHT, 1);
    const longest = Math.max(4, ...ticks(plot.x, 5).map(([, label]) => label.length));
    const columns = ticks(plot.x, Math.max(2, Math.floor(width / (LETTER * longest + 22))));
    const [x, y] = [scale(plot.x, 0, width), scale(plot.y, height, 0)];
    const reading = plot.readings?.[this.#chosen];
    this.#placeOf = (value) => left + x(value);

    const axes = svg("g", { class: "axes" },
      rows.map(([value, label]) => [
        line([[0, y(value)], [width, y(value)]], "grid"),
        svg("text", { x: -8, y: y(value) + 4, "text-anchor": "end" }, label),
      ]),
      columns.map(([value, label]) => [
        line([[x(value), height], [x(value), height + 4]], "axis"),
        svg("text", { x: x(value), y: height + 18, "text-anchor": "middle" }, label),
      ]),
      line([[0, height], [width, height]], "axis"),
      svg("text", { x: width / 2, y: height + 35, "text-anchor": "middle" }, plot.x.title),
    );
    // The inner svg clips the marks, with room at the right for the last dot.
    const marks = svg("svg", { width: width + RIGHT, height },
      plot.marks(x, y, width, height),
      reading && [
        line([[x(reading.x), 0], [x(reading.x), height]], "axis"),
        dot([x(reading.x), y(reading.y)], "chosen", 4.5),
      ],
    );
    show(this,
      svg("svg", { viewBox: `0 0 ${this.#width} ${this.#height}` },
        svg("g", { transform: `translate(${left} ${TOP})` }, axes, marks),
      ),
      reading && h("div", { class: "reading" }, reading.text),
    );
  }
}

customElements.define("hw-chart", Chart);

// One target over the run: its half-width, and its estimate.

import { svg } from "../dom.js";
import { count, plusMinus, roughly, significant, targetKey, toError } from "../format.js";
import { band, chart, dot, line, nothingToDraw } from "./frame.js";
import { extent, logExtent } from "./scales.js";

const PRECISION_CODES = ["half_width", "mcse_fraction"];
/** The wide intervals of this first share of the draws may leave the plot, or they would flatten the rest. */
const EARLY_SHARE = 0.08;
/** The checks of this first share would crowd into a pixel or two of a linear axis, so only the last is drawn. */
const CROWDED_SHARE = 0.015;

/** The points of both charts: the target's figures at each past check, and then `row`, which is from `draws` draws. */
export function targetHistory(history, row, draws) {
  const isSameTarget = (other) => other.parameter === row.parameter && targetKey(other) === targetKey(row);
  const points = [];
  for (const check of history.checks) {
    const past = check.targets.find(isSameTarget);
    if (past && check.draws < draws) points.push({ ...past, draws: check.draws });
  }
  points.push({ ...row, draws });
  // An automatic burn-in can take draws back, and a line should not double back with it.
  return points.filter((point, i) => points.slice(i + 1).every((later) => later.draws > point.draws));
}

/** The point where the target will meet the rule, if its half-width falls as one over the root of the draws. */
export function forecastOf({ met, need, blocker, draws, half_width, tolerance }) {
  if (met || !(need > 1) || !half_width) return null;
  // A guard such as the least ESS may hold the target up after it is within its tolerance.
  const endsAtTolerance = tolerance && PRECISION_CODES.includes(blocker.code);
  return { draws: draws * need, half_width: endsAtTolerance ? tolerance : half_width / Math.sqrt(need) };
}

export function halfWidthChart(history) {
  const points = history.filter((point) => point.half_width > 0);
  if (!points.length) return nothingToDraw("The MC error isn’t known yet.");
  const now = history.at(-1);
  const last = points.at(-1);
  const forecast = forecastOf(now);
  const withForecast = forecast ? [...points, forecast] : points;
  const withTolerance = now.tolerance > 0 ? history.filter((point) => point.tolerance > 0) : [];

  const heights = [...withForecast.map((point) => point.half_width), ...withTolerance.map((point) => point.tolerance)];
  // The wider margin at the bottom leaves a strip for the labels, below every line.
  const [bottom] = logExtent(heights, 0.24);
  const [, top] = logExtent(heights, 0.06);

  const sentences = [
    `The MC error is ${significant(last.half_width)} after ${count(last.draws)} draws.`,
    now.tolerance && `The tolerance is ${significant(now.tolerance)}.`,
    forecast && `It should meet the rule at about ${roughly(forecast.draws)} draws.`,
  ];
  return chart({
    label: sentences.filter(Boolean).join(" "),
    x: { domain: logExtent(withForecast.map((point) => point.draws), 0.04), log: true, counts: true, title: "draws" },
    y: { domain: [bottom, top], log: true },
    readings: points.map(({ draws, half_width }) => ({
      x: draws,
      y: half_width,
      text: `${significant(half_width)} at ${count(draws)} draws`,
    })),
    marks(area) {
      const { x, y, width, height } = area;
      const pixelOf = (point) => [x(point.draws), y(point.half_width)];
      return [
        withTolerance.length > 0 && toleranceMarks(withTolerance, area),
        forecast && [
          line([pixelOf(last), pixelOf(forecast)], "forecast"),
          dot(pixelOf(forecast), "hollow"),
          svg("text", { class: "ahead", x: width, y: height - 6, "text-anchor": "end" },
            `about ${roughly(forecast.draws)}`,
          ),
        ],
        line(points.map(pixelOf), "course"),
        points.map((point) => dot(pixelOf(point), "solid", point === last ? 4 : 2)),
      ];
    },
  });
}

/** The tolerance is drawn as steps, since it moves with the posterior sd and with each new rule. */
function toleranceMarks(points, { x, y, width, height }) {
  const steps = points.flatMap((point, i) => {
    const next = points[i + 1];
    const left = i === 0 ? 0 : x(point.draws);
    const right = next ? x(next.draws) : width;
    return [[left, y(point.tolerance)], [right, y(point.tolerance)]];
  });
  return [
    band(steps, [[0, height], [width, height]], "enough"),
    line(steps, "tolerance"),
    svg("text", { class: "limit", x: 6, y: height - 6 }, `tolerance ${significant(points.at(-1).tolerance)}`),
  ];
}

const hasInterval = (point) => point.lower != null && point.upper != null;

/** "1.234 ± 0.012". A past check has no MCSE, and half of its half-width is near enough to choose the digits by. */
function withError({ estimate, half_width, mcse = half_width / 2 }) {
  return half_width == null ? toError(estimate) : `${toError(estimate, mcse)} ${plusMinus(half_width, mcse)}`;
}

function estimateReading(point) {
  return { x: point.draws, y: point.estimate, text: `${withError(point)} at ${count(point.draws)} draws` };
}

export function estimateChart(history) {
  const known = history.filter((point) => point.estimate != null);
  if (!known.length) return nothingToDraw("There is no estimate yet.");
  const last = known.at(-1);
  const points = known.filter((_, i) => {
    const next = known[i + 1] ?? last;
    return next.draws >= CROWDED_SHARE * last.draws;
  });
  const withInterval = points.filter(hasInterval);
  const heights = points
    .filter((point) => point.draws >= EARLY_SHARE * last.draws)
    .flatMap((point) => (hasInterval(point) ? [point.estimate, point.lower, point.upper] : [point.estimate]));

  return chart({
    label: `The estimate, with its MC error, is ${withError(last)}.`,
    x: { domain: [0, last.draws], counts: true, title: "draws" },
    y: { domain: extent(heights, 0.08) },
    readings: points.map(estimateReading),
    marks({ x, y }) {
      const pixelOf = (point, field) => [x(point.draws), y(point[field])];
      const path = (some, field) => some.map((point) => pixelOf(point, field));
      return [
        band(path(withInterval, "lower"), path(withInterval, "upper"), "interval"),
        line(path(points, "estimate"), "course"),
        hasInterval(last) && line([pixelOf(last, "lower"), pixelOf(last, "upper")], "course"),
        dot(pixelOf(last, "estimate"), "solid", 4),
      ];
    },
  });
}

// One target over the run: its half-width, and its estimate.

import { svg } from "../dom.js";
import { count, interval, roughly, significant, targetKey, toError } from "../format.js";
import { band, chart, dot, line, nothingToDraw } from "./frame.js";
import { extent, logExtent } from "./scales.js";

const PRECISION_CODES = ["half_width", "mcse_fraction"];
/** The wide intervals of this first share of the draws may leave the plot, or they would flatten the rest. */
const EARLY = 0.08;
/** The checks of this first share would crowd into a pixel or two of a linear axis. */
const CROWDED = 0.015;

/** The target's figures at each past check, and then those of `row`, which has `draws` draws. */
export function courseOf(history, row, draws) {
  const isSameTarget = (other) => other.parameter === row.parameter && targetKey(other) === targetKey(row);
  const past = history.checks.flatMap((check) => {
    const found = check.targets.find(isSameTarget);
    return found && check.draws < draws ? [{ ...found, draws: check.draws }] : [];
  });
  // An automatic burn-in can take draws back, and a line should not double back with it.
  return [...past, { ...row, draws }].filter((point, i, all) =>
    all.slice(i + 1).every((later) => later.draws > point.draws),
  );
}

/** Where the target will meet the rule, if its half-width falls as one over the root of the draws. */
export function forecastOf({ met, need, blocker, draws, half_width, tolerance }) {
  if (met || !(need > 1) || !half_width) return null;
  const byPrecision = tolerance && PRECISION_CODES.includes(blocker.code);
  return { draws: draws * need, half_width: byPrecision ? tolerance : half_width / Math.sqrt(need) };
}

export function halfWidthChart(course) {
  const points = course.filter((point) => point.half_width > 0);
  if (!points.length) return nothingToDraw("There is no interval yet.");
  const [now, last] = [course.at(-1), points.at(-1)];
  const forecast = forecastOf(now);
  const all = forecast ? [...points, forecast] : points;
  const limits = now.tolerance > 0 ? course.filter((point) => point.tolerance > 0) : [];
  const heights = [...all.map((point) => point.half_width), ...limits.map((point) => point.tolerance)];
  // The labels stand in a strip below every line.
  const domain = [logExtent(heights, 0.24)[0], logExtent(heights, 0.06)[1]];
  return chart({
    label: [
      `The half-width is ${significant(last.half_width)} after ${count(last.draws)} draws.`,
      now.tolerance && `The tolerance is ${significant(now.tolerance)}.`,
      forecast && `It should meet the rule at about ${roughly(forecast.draws)} draws.`,
    ].filter(Boolean).join(" "),
    x: { domain: logExtent(all.map((point) => point.draws), 0.04), log: true, counts: true, title: "draws" },
    y: { domain, log: true },
    readings: points.map(({ draws, half_width }) => ({
      x: draws,
      y: half_width,
      text: `${significant(half_width)} at ${count(draws)} draws`,
    })),
    marks(x, y, width, height) {
      const place = (point) => [x(point.draws), y(point.half_width)];
      return [
        limits.length > 0 && toleranceMarks(limits, x, y, width, height),
        forecast && [
          line([place(last), place(forecast)], "forecast"),
          dot(place(forecast), "hollow"),
          svg("text", { class: "ahead", x: width, y: height - 6, "text-anchor": "end" },
            `about ${roughly(forecast.draws)}`,
          ),
        ],
        line(points.map(place), "course"),
        points.map((point) => dot(place(point), "solid", point === last ? 4 : 2)),
      ];
    },
  });
}

/** It steps, since it moves with the posterior sd and with each new rule. */
function toleranceMarks(limits, x, y, width, height) {
  const steps = limits.flatMap(({ draws, tolerance }, i) => [
    [i ? x(draws) : 0, y(tolerance)],
    [i + 1 < limits.length ? x(limits[i + 1].draws) : width, y(tolerance)],
  ]);
  return [
    band(steps, [[0, height], [width, height]], "enough"),
    line(steps, "tolerance"),
    svg("text", { class: "limit", x: 6, y: height - 6 },
      `tolerance ${significant(limits.at(-1).tolerance)}`,
    ),
  ];
}

export function estimateChart(course) {
  const known = course.filter((point) => point.estimate != null);
  if (!known.length) return nothingToDraw("There is no estimate yet.");
  const last = known.at(-1);
  const points = known.filter((_, i) => (known[i + 1] ?? last).draws >= CROWDED * last.draws);
  const bounded = points.filter((point) => point.lower != null && point.upper != null);
  const heights = points
    .filter((point) => point.draws >= EARLY * last.draws)
    .flatMap((point) => [point.estimate, ...(bounded.includes(point) ? [point.lower, point.upper] : [])]);
  return chart({
    label: `The estimate is ${toError(last.estimate, last.mcse)}, with the interval ${interval(last)}.`,
    x: { domain: [0, last.draws], counts: true, title: "draws" },
    y: { domain: extent(heights, 0.08) },
    readings: points.map(({ draws, estimate, half_width, mcse = half_width / 2, ...bounds }) => ({
      x: draws,
      y: estimate,
      text: `${toError(estimate, mcse)} ${interval({ ...bounds, mcse })} at ${count(draws)} draws`,
    })),
    marks(x, y) {
      const along = (some, field) => some.map((point) => [x(point.draws), y(point[field])]);
      return [
        band(along(bounded, "lower"), along(bounded, "upper"), "interval"),
        line(along(points, "estimate"), "course"),
        bounded.includes(last) && line([...along([last], "lower"), ...along([last], "upper")], "course"),
        dot(along([last], "estimate")[0], "solid", 4),
      ];
    },
  });
}

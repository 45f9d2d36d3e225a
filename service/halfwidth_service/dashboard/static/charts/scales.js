// Maps from values to pixels, each with its ticks.
// Values are halved before they are subtracted, so that even a range from -1e308 to 1e308 doesn't overflow.

import { compact, count, toPlace } from "../format.js";

/** A point far outside the plot is brought this near, since browsers drop a path with huge coordinates. */
const MAX_PIXEL = 1e5;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The least and greatest of the finite values, widened at each end by `margin` of their range. */
export function extent(values, margin = 0) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values.filter(Number.isFinite)) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  // Values that are all the same still need an axis of some length.
  const padding = low < high ? (high / 2 - low / 2) * 2 * margin : Math.abs(low) / 10 || 1;
  return [Math.max(low - padding, -Number.MAX_VALUE), Math.min(high + padding, Number.MAX_VALUE)];
}

/** As `extent`, for a log axis. It spans at least a fifth of a decade. */
export function logExtent(values, margin) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const [low, high] = extent([...powers, powers[0] - 0.1, powers[0] + 0.1], margin);
  return [10 ** low, Math.min(10 ** high, Number.MAX_VALUE)];
}

/** Gives the function from a value to its pixel, to a tenth. The axis's domain runs between these two pixels. */
export function scale({ domain, log }, firstPixel, lastPixel) {
  const transform = log ? Math.log10 : (value) => value / 2;
  const [low, high] = domain.map(transform);
  return (value) => {
    const share = (transform(value) - low) / (high - low);
    const pixel = firstPixel + share * (lastPixel - firstPixel);
    return Math.round(10 * clamp(pixel, -MAX_PIXEL, MAX_PIXEL)) / 10;
  };
}

/** At most about `maxTicks` round values along an axis, each as [value, label]. */
export function ticks({ domain, log, counts, whole }, maxTicks) {
  const logarithmic = log ? logTicks(domain, maxTicks) : [];
  // A short log axis may hold too few round values of its own.
  const chosen = logarithmic.length > 1 ? logarithmic : linearTicks(domain, maxTicks);
  if (!counts && !whole) return chosen;
  const integers = chosen.map(([value]) => value).filter(Number.isInteger);
  return integers.map((value) => [value, counts ? compact(value) : count(value)]);
}

/** The step is 1, 2 or 5 times a power of ten. */
function linearTicks([low, high], maxTicks) {
  const leastStep = ((high / 2 - low / 2) / maxTicks) * 2;
  const power = Math.floor(Math.log10(leastStep));
  const multiple = [1, 2, 5, 10].find((each) => each * 10 ** power >= leastStep);
  const step = multiple * 10 ** power;
  const lastDigitPower = multiple === 10 ? power + 1 : power;
  const firstIndex = Math.ceil(low / step);
  return Array.from({ length: maxTicks + 1 }, (_, i) => (firstIndex + i) * step)
    .filter((value) => value <= high)
    .map((value) => [value, value ? toPlace(value, lastDigitPower) : "0"]);
}

/** The finest of these that fits: 1, 2 and 5 in each decade; 1 and 3; each decade; or every few decades. */
function logTicks([low, high], maxTicks) {
  const firstPower = Math.floor(Math.log10(low));
  const lastPower = Math.ceil(Math.log10(high));

  function ticksAt(multiples, decadesApart = 1) {
    const found = [];
    for (let power = firstPower; power <= lastPower; power += decadesApart) {
      for (const multiple of multiples) {
        // Parsing gives the nearest double, which multiplying may miss.
        const value = Number(`${multiple}e${power}`);
        if (value >= low && value <= high) found.push([value, toPlace(value, power)]);
      }
    }
    return found;
  }

  const candidates = [ticksAt([1, 2, 5]), ticksAt([1, 3]), ticksAt([1])];
  const fitting = candidates.find((candidate) => candidate.length <= maxTicks + 1);
  return fitting ?? ticksAt([1], Math.ceil((lastPower - firstPower) / maxTicks));
}

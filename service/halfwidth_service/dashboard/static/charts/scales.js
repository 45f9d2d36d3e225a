// Maps from values to pixels, each with its ticks. Values are halved first, so that no range overflows.

import { compact, toPlace } from "../format.js";

const FAR = 1e5;

/** The least and greatest of the finite values, widened at each end by `margin` of their range. */
export function extent(values, margin = 0) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values.filter(Number.isFinite)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  const room = low < high ? (high / 2 - low / 2) * 2 * margin : Math.abs(low) / 10 || 1;
  return [Math.max(low - room, -Number.MAX_VALUE), Math.min(high + room, Number.MAX_VALUE)];
}

export function logExtent(values, margin) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const [low, high] = extent([...powers, powers[0] - 0.1, powers[0] + 0.1], margin);
  return [10 ** low, Math.min(10 ** high, Number.MAX_VALUE)];
}

/** A point far outside the plot is brought nearer, since browsers drop a path with huge coordinates. */
export function scale({ domain, log }, from, to) {
  const place = log ? Math.log10 : (value) => value / 2;
  const [low, high] = domain.map(place);
  return (value) => {
    const pixel = from + ((place(value) - low) / (high - low)) * (to - from);
    return Math.round(10 * Math.min(Math.max(pixel, -FAR), FAR)) / 10;
  };
}

/** At most about `most` round values, as [value, label]. */
export function ticks({ domain, log, counts, whole }, most) {
  const found = log ? logTicks(domain, most) : [];
  const chosen = found.length > 1 ? found : linearTicks(domain, most);
  if (!counts && !whole) return chosen;
  const integers = chosen.filter(([value]) => Number.isInteger(value));
  return integers.map(([value]) => [value, counts ? compact(value) : String(value)]);
}

function linearTicks([low, high], most) {
  const rough = ((high / 2 - low / 2) / most) * 2;
  const power = Math.floor(Math.log10(rough));
  const multiple = [1, 2, 5, 10].find((m) => m * 10 ** power >= rough);
  const step = multiple * 10 ** power;
  const last = power + (multiple === 10 ? 1 : 0);
  return Array.from({ length: most + 1 }, (_, i) => (Math.ceil(low / step) + i) * step)
    .filter((value) => value <= high)
    .map((value) => [value, value ? toPlace(value, last) : "0"]);
}

function logTicks([low, high], most) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const at = (multiples, stride) => {
    const found = [];
    for (let power = first; power <= last; power += stride) {
      for (const multiple of multiples) {
        const value = Number(`${multiple}e${power}`);
        if (value >= low && value <= high) found.push([value, toPlace(value, power)]);
      }
    }
    return found;
  };
  const fitting = [at([1, 2, 5], 1), at([1, 3], 1), at([1], 1)].find((found) => found.length <= most + 1);
  return fitting ?? at([1], Math.ceil((last - first) / most));
}

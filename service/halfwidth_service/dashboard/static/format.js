// Figures in words and digits. `toError` and `duration` agree with the terminal's.

export const UNKNOWN = "–";

const known = (format) => (value, ...rest) => (value == null ? UNKNOWN : format(value, ...rest));
const numbers = (options) => new Intl.NumberFormat("en-US", options).format;
const exponent = (value, digits) => Number(value.toExponential(digits).split("e")[1]);
const grouped = numbers({ maximumFractionDigits: 0 });
const threeDigits = numbers({ maximumSignificantDigits: 3 });

export const count = known(grouped);
export const compact = known(numbers({ notation: "compact", maximumSignificantDigits: 3 }));
export const fixed = known((value, decimals) => value.toFixed(decimals));
export const rate = known(threeDigits);
export const level = (q) => `${Number((100 * q).toPrecision(10))}%`;
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** Rounded down, so that only a run that is done shows 100%. */
export const percent = known((share) => `${Math.floor(100 * share + 1e-9)}%`);

/** A forecast, which is never good for more than two digits. */
export const roughly = known((value) =>
  value < 1e9 ? grouped(Number(value.toPrecision(2))) : value.toExponential(1),
);

/** `value`, down to the digit of 10 ** `last`. */
export function toPlace(value, last) {
  if (last >= -8 && last < 6 && Math.abs(value) < 1e15) {
    const text = last > 0 ? (Math.round(value / 10 ** last) * 10 ** last).toFixed(0) : value.toFixed(-last);
    return Number(text) ? text : text.replace("-", "");
  }
  const first = value ? exponent(value, 16) : last;
  return value.toExponential(Math.min(Math.max(first - last, 0), 16)).replace(/e([+-])(\d)$/, "e$10$2");
}

/** `value`, down to the second digit of its MCSE. */
export const toError = known((value, mcse) =>
  mcse ? toPlace(value, exponent(mcse, 1) - 1) : String(Number(value.toPrecision(6))),
);

export const significant = known((value, digits = 3) =>
  value ? toPlace(value, exponent(value, digits - 1) - digits + 1) : "0",
);

export const interval = ({ lower, upper, mcse }) =>
  lower == null && upper == null ? UNKNOWN : `[${toError(lower, mcse)}, ${toError(upper, mcse)}]`;

export const duration = known((seconds) => {
  for (const [unit, size] of [["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${count(seconds / size)} ${unit}`;
  }
  return `${Math.ceil(seconds)} s`;
});

export const ago = (time, now) => (time == null ? UNKNOWN : `${duration(Math.max(now - time, 0))} ago`);

/** In the reader's time zone, with as much of the date as it takes. */
export function moment(time, now) {
  const [then, today] = [new Date(1000 * time), new Date(1000 * now)];
  if (Math.abs(time - now) > 6 * 86400) return then.toLocaleDateString(undefined, { dateStyle: "medium" });
  const weekday = then.toDateString() === today.toDateString() ? undefined : "short";
  return then.toLocaleString(undefined, { weekday, hour: "numeric", minute: "2-digit" });
}

/** One of the service's messages, which are clauses. */
export const sentence = (clause) => clause.replace(/^[a-z]/, (c) => c.toUpperCase()).replace(/[^.?]$/, "$&.");

/** Puts the reason to doubt a run, if there is one, before `statement`. The terminal words it the same. */
export const withDoubt = (statement, doubt) => (doubt ? `Doubtful: ${doubt}. ${statement}`.trimEnd() : statement);

/** A target in a sentence: "mean", "sd" or "5% quantile". */
export const targetKind = ({ statistic, q }) => (q == null ? statistic : `${level(q)} quantile`);

/** A target in a table or on a tab: "mean", "sd" or "5%". */
export const targetLabel = ({ statistic, q }) => (q == null ? statistic : level(q));

/** What tells a parameter's targets apart, as in an address: "mean", "sd" or "0.05". */
export const targetKey = ({ statistic, q }) => String(q ?? statistic);

/** For sorting one parameter's targets: the mean, the sd, and then the quantiles from the lowest. */
export function compareTargets(a, b) {
  const rank = ({ statistic, q }) => q ?? (statistic === "mean" ? -2 : -1);
  return rank(a) - rank(b);
}

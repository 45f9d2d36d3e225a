// Folds a report's targets as the service's /targets does for the dashboard.

const ELEMENT_NAME = /^([^[]+)\[.*\]$/;
/** An array with fewer parameters is shown in full. */
const MIN_ARRAY_SIZE = 5;

const arrayNameOf = (row) => ELEMENT_NAME.exec(row.parameter)?.[1];

/**
 * From `targets`, which come worst first, gives these in the same order:
 *
 * - `parameters`: each parameter's worst target.
 * - `rows`: the same, but with one row for each array, which is its worst and has an `array`.
 * - `elements`: each array's part of `parameters`, by its name.
 */
export function foldArrays(targets) {
  const parameters = [...Map.groupBy(targets, (row) => row.parameter).values()].map(([worst]) => worst);
  const groups = [...Map.groupBy(parameters, arrayNameOf)];
  const elements = new Map(groups.filter(([name, group]) => name && group.length >= MIN_ARRAY_SIZE));
  const rows = parameters.flatMap((row) => {
    const name = arrayNameOf(row);
    const group = elements.get(name);
    if (!group) return [row];
    if (row !== group[0]) return [];
    const unmet = group.filter((each) => !each.met).length;
    return [{ ...row, array: { name, size: group.length, unmet } }];
  });
  return { parameters, rows, elements };
}

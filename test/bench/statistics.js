const sorted = (values) => Float64Array.from(values).sort();

/** The median, with the lowest and highest value. */
export function spreadOf(values) {
  const all = sorted(values);
  const middle = (all.length - 1) / 2;
  const median = (all[Math.floor(middle)] + all[Math.ceil(middle)]) / 2;
  return { median, min: all[0], max: all.at(-1) };
}

/** By nearest rank, so with fewer than 100 values it is the highest. */
export function p99Of(values) {
  return sorted(values)[Math.ceil(values.length * 0.99) - 1];
}

/** Shorthands for plain definitions. Text such as `"u:id"` is a column, and any other plain value is bound. */
export function operand(input): any {
  if (typeof input === "object") return input;
  const isColumn = typeof input === "string" && input.includes(":");
  return isColumn ? { type: "column", path: input.split(":") } : { type: "value", value: input };
}

export const op = (type, source, target) => ({
  type,
  source: operand(source),
  target: operand(target),
});
export const eq = (source, target) => op("eq", source, target);
export const call = (type, arg?) => ({ type, arg: arg === undefined ? undefined : operand(arg) });
export const concat = (...args) => ({ type: "concat", args: args.map(operand) });
export const asc = (input) => [operand(input)];
export const desc = (input) => [operand(input), "DESC"];

/** Text for `source` is a table. */
export function from(source, as, { select, groupBy, ...fields }: any = {}): any {
  return {
    type: "select",
    from: typeof source === "string" ? { name: source } : source,
    as,
    select:
      select &&
      Object.fromEntries(Object.entries(select).map(([key, input]) => [key, operand(input)])),
    groupBy: groupBy?.map(operand),
    ...fields,
  };
}

export const fromCte = (name, as, fields?) => ({ ...from(undefined, as, fields), from: name });

import { quote } from "../../common/errors.js";
import { isPlainObject } from "../../common/shapes.js";
import { LIMITS, type Walk } from "./walk.js";

/** Gives a copy of the value that holds only what was checked, or throws. */
export interface Check<T> {
  (value: unknown, walk: Walk): T;
  /** Never set. It stops a check that takes only some of a type's members from passing for it. */
  readonly exactly?: (value: T) => T;
}

export interface Optional<T> {
  readonly ifPresent: Check<T>;
}

/** A check for every field of `T`. */
export type Fields<T> = {
  [K in keyof T]-?: undefined extends T[K] ? Optional<Exclude<T[K], undefined>> : Check<T[K]>;
};

type Variant<T, TTag> = T extends { type: infer TTags }
  ? TTag extends TTags
    ? Fields<Omit<T, "type">>
    : never
  : never;

/** For every tag of `T`, a check for every other field. */
export type Variants<T extends { type: string }> = { [TTag in T["type"]]: Variant<T, TTag> };

type AnyCheck = (value: unknown, walk: Walk) => unknown;
type AnyFields = Record<string, AnyCheck | { ifPresent: AnyCheck }>;

export const optional = <T>(ifPresent: Check<T>): Optional<T> => ({ ifPresent });

export function plain(value: unknown, walk: Walk): Record<string, unknown> {
  return isPlainObject(value) ? value : walk.refuse("must be a plain object");
}

export const text: Check<string> = (value, walk) =>
  typeof value === "string" ? value : walk.refuse("must be text");

export const flag: Check<boolean> = (value, walk) =>
  typeof value === "boolean" ? value : walk.refuse("must be true or false");

export const integer: Check<number> = (value, walk) =>
  Number.isSafeInteger(value) ? (value as number) : walk.refuse("must be a whole number");

export const integerFrom =
  (least: number): Check<number> =>
  (value, walk) =>
    Number.isSafeInteger(value) && (value as number) >= least
      ? (value as number)
      : walk.refuse(`must be a whole number from ${least} up`);

/** The name of anything. Names become keys of results, where each dotted part is a level. */
export const name: Check<string> = (value, walk) => {
  if (typeof value !== "string" || value === "") return walk.refuse("must be a name");
  if (value.length > LIMITS.nameLength) walk.exceed(LIMITS.nameLength, "characters in a name");
  // Drivers replace half a surrogate pair, so two names that differ here would be one in SQL.
  if (/[\0\p{Cs}]/u.test(value)) walk.refuse("has a character that no name can hold");
  if (/(^|\.)__proto__($|\.)/.test(value)) walk.refuse("cannot be named __proto__");
  walk.countNode();
  return value;
};

export function oneOf<const T extends readonly string[]>(...words: T): Check<T[number]> {
  return (value, walk) =>
    words.find((word) => word === value) ?? walk.refuse(`must be one of: ${words.join(", ")}`);
}

export function list<T>(
  item: Check<T>,
  { min = 0, max = Infinity, of = "items" } = {},
): Check<T[]> {
  return (value, walk) => {
    if (!Array.isArray(value)) return walk.refuse("must be an array");
    if (value.length < min) walk.refuse("cannot be empty");
    if (value.length > max) walk.exceed(max, of);
    walk.countNode();
    const copy: T[] = [];
    for (let at = 0; at < value.length; at++) copy.push(walk.into(at, item, value[at]));
    return copy;
  };
}

export function tuple<T extends unknown[]>(items: NoInfer<Fields<T>>): Check<T> {
  const checks = items as AnyFields[string][];
  return (value, walk) => {
    if (!Array.isArray(value) || value.length > checks.length)
      return walk.refuse(`must be an array of at most ${checks.length} items`);
    walk.countNode();
    const copy = checks.map((check, at) => {
      if (typeof check === "function") return walk.into(at, check, value[at]);
      return value[at] === undefined ? undefined : walk.into(at, check.ifPresent, value[at]);
    });
    return copy.slice(0, value.length) as T;
  };
}

/** An object whose keys are the names of columns or joins. */
export function byName<T>(item: Check<T>, key = name): Check<Record<string, T>> {
  return (value, walk) => {
    const given = plain(value, walk);
    const keys = Object.keys(given);
    if (keys.length > LIMITS.columns) walk.exceed(LIMITS.columns, "columns");
    walk.countNode();
    const copy: Record<string, T> = {};
    for (const field of keys) {
      walk.into(field, key, field);
      if (given[field] !== undefined) copy[field] = walk.into(field, item, given[field]);
    }
    return copy;
  };
}

function copierOf(fields: AnyFields) {
  const entries = Object.entries(fields);
  return (given: Record<string, unknown>, walk: Walk): unknown => {
    for (const key of Object.keys(given)) {
      if (!Object.hasOwn(fields, key) && (given[key] !== undefined || key === "__proto__"))
        walk.refuse("is not a known field", key);
    }
    const copy: Record<string, unknown> = {};
    for (const [key, check] of entries) {
      const isRequired = typeof check === "function";
      if (given[key] !== undefined)
        copy[key] = walk.into(key, isRequired ? check : check.ifPresent, given[key]);
      else if (isRequired) walk.refuse("is missing", key);
    }
    return copy;
  };
}

export function object<T>(fields: NoInfer<Fields<T>>): Check<T> {
  const copy = copierOf(fields);
  return (value, walk) => {
    walk.countNode();
    return copy(plain(value, walk), walk) as T;
  };
}

/** Objects told apart by `type`. Those with `valueTag` count as values, and not as nodes. */
export function tagged<T extends { type: string }>(
  what: string,
  variants: NoInfer<Variants<T>>,
  valueTag?: NoInfer<T["type"]>,
): Check<T> {
  const copiers = new Map(
    Object.entries(variants as Record<string, AnyFields>).map(([tag, fields]) => [
      tag,
      copierOf({ type: () => tag, ...fields }),
    ]),
  );
  return (value, walk) => {
    const given = plain(value, walk);
    const { type } = given;
    if (typeof type !== "string") return walk.refuse(`must name ${what}`, "type");
    const copy =
      copiers.get(type) ?? walk.refuse(`is ${quote(type)}, which is not ${what}`, "type");
    if (type === valueTag) walk.countValues(1);
    else walk.countNode();
    return copy(given, walk) as T;
  };
}

/** The same fields for several tags. */
export function each<const TTags extends readonly string[], TFields>(
  tags: TTags,
  fields: TFields,
): Record<TTags[number], TFields> {
  return Object.fromEntries(tags.map((tag) => [tag, fields])) as Record<TTags[number], TFields>;
}

import type { QueryDefObjectName } from "../defs/query-def.js";
import { objectName } from "./select-checks.js";
import { type Check, name } from "./shapes.js";

const QUOTES = new Map([
  ['"', { close: '"', part: /"((?:[^"]|"")*)"/g }],
  ["`", { close: "`", part: /`((?:[^`]|``)*)`/g }],
  ["[", { close: "]", part: /\[((?:[^\]]|\]\])*)\]/g }],
]);

/** A table as an object, as a plain name, or quoted and dotted as any dialect spells it. */
export const tableName: Check<QueryDefObjectName> = (given, walk) => {
  if (typeof given !== "string") return objectName(given, walk);
  const open = name(given, walk)[0]!;
  const quotes = QUOTES.get(open);
  if (!quotes) return { name: given };

  const matches = [...given.matchAll(quotes.part)];
  if (matches.length > 3 || matches.map(([whole]) => whole).join(".") !== given)
    walk.refuse("must be one to three quoted names with dots between them");
  const [last, second, third] = matches
    .map((match) => match[1]!.replaceAll(quotes.close.repeat(2), quotes.close))
    .reverse();
  // Backticks are MySQL's, which has no schemas.
  const isDatabase = open === "`" && third === undefined;
  const place = isDatabase ? { database: second } : { database: third, schema: second };
  return objectName({ ...place, name: last }, walk);
};

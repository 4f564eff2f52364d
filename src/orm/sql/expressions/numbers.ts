import { quote } from "../../../common/errors.js";
import type { Expr, NumberExpr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { asInteger, asNumber, signed, toDouble } from "./operands.js";
import type { Renderers } from "./renderer.js";

type Unary = { arg: Expr };
type Binary = { source: Expr; target: Expr };

const MAX_DIGITS = 30;

const RANDOM = {
  postgresql: "RANDOM()",
  mysql: "RAND()",
  // Without a seed of its own, every row would get the same number.
  mssql: "RAND(CHECKSUM(NEWID()))",
  sqlite: `((random() & ${2 ** 53 - 1}) / ${2 ** 53}.0)`,
};

/** Widens an `int` to 64 bits, as MySQL and SQLite do unasked, and leaves other types alone. */
export function widened(c: Compilation, expr: Expr): string {
  const sql = asNumber(c, expr);
  const isWide =
    c.dialect === "mysql" ||
    c.dialect === "sqlite" ||
    expr.type === "add" ||
    expr.type === "sub" ||
    expr.type === "mul";
  return isWide ? sql : `(${sql} + CAST(0 AS BIGINT))`;
}

const asDouble = (c: Compilation, expr: Expr): string => toDouble(c, c.value(expr));

/** By way of text, because PostgreSQL's direct cast keeps only 15 digits of a double. */
const postgresNumeric = (sql: string): string => `CAST(CAST(${sql} AS text) AS numeric)`;

const arithmetic =
  (operator: string) =>
  (c: Compilation, { source, target }: Binary) =>
    `(${widened(c, source)} ${operator} ${asNumber(c, target)})`;

/** A function of doubles. Outside `domain` it is NULL, where some databases would fail. */
const real =
  (name: string, domain?: string) =>
  (c: Compilation, { arg }: Unary) => {
    const x = asDouble(c, arg);
    return `${name}(${domain ? `CASE WHEN ${x} ${domain} THEN ${x} END` : x})`;
  };

function asBits(c: Compilation, expr: Expr): string {
  return `CAST(${c.value(expr)} AS ${c.dialect === "mysql" ? "SIGNED" : "BIGINT"})`;
}

const bitwise =
  (operator: string) =>
  (c: Compilation, { source, target }: Binary) =>
    signed(c, `${asBits(c, source)} ${operator} ${asBits(c, target)}`);

/** SQL Server has no shifts before 2022. */
const powerOfTwo = (sql: string): string => `POWER(CAST(2 AS BIGINT), ${sql})`;

/** Rounds as a decimal: MySQL and PostgreSQL would send a double's half to the even side. */
export function renderRound(c: Compilation, x: string, digits: number): string {
  if (!Number.isInteger(digits) || Math.abs(digits) > MAX_DIGITS) {
    throw invalidQuery(
      `The digits to round to must be a whole number from -${MAX_DIGITS} to ${MAX_DIGITS}, not ${quote(String(digits))}.`,
    );
  }
  switch (c.dialect) {
    case "postgresql":
      return `ROUND(${postgresNumeric(x)}, ${digits})`;
    case "mysql":
      return `CASE WHEN ABS(${x}) < 1e34 THEN ROUND(CAST(${x} AS DECIMAL(65, 30)), ${digits}) ELSE ROUND(${x}, ${digits}) END`;
    case "mssql":
      return `CASE WHEN ABS(${x}) < 1e22 THEN ROUND(CAST(${x} AS DECIMAL(38, 15)), ${digits}) ELSE ROUND(${x}, ${digits}) END`;
    case "sqlite":
      return `trunkline_round(${x}, ${digits})`;
  }
}

/** Adding a decimal zero keeps PostgreSQL from taking a `bigint` through a double. */
const toWhole =
  (name: string) =>
  (c: Compilation, { arg }: Unary) =>
    `${name}(${asNumber(c, arg)}${c.dialect === "postgresql" ? " + 0.0" : ""})`;

export const NUMBERS: Renderers<NumberExpr["type"]> = {
  add: arithmetic("+"),
  sub: arithmetic("-"),
  mul: arithmetic("*"),
  div: (c, { source, target }) => `(${asDouble(c, source)} / NULLIF(${asDouble(c, target)}, 0))`,
  mod(c, { source, target }) {
    const [a, b] = [asNumber(c, source), `NULLIF(${asNumber(c, target)}, 0)`];
    switch (c.dialect) {
      case "postgresql":
        return `MOD(${postgresNumeric(a)}, ${postgresNumeric(b)})`;
      case "mysql":
        return `MOD(${a}, ${b})`;
      case "mssql":
        return `(CAST(${a} AS DECIMAL(38, 15)) % CAST(${b} AS DECIMAL(38, 15)))`;
      case "sqlite":
        // The operator drops fractions, and the function takes integers through a double.
        return `CASE typeof(${a} + ${b}) WHEN 'integer' THEN ${a} % ${b} ELSE mod(${a}, ${b}) END`;
    }
  },
  power(c, { source, target }) {
    const [x, y] = [asDouble(c, source), asDouble(c, target)];
    return `POWER(CASE WHEN ${x} > 0 OR (${x} = 0 AND ${y} >= 0) OR (${x} < 0 AND ${y} = FLOOR(${y})) THEN ${x} END, ${y})`;
  },
  neg: (c, { arg }) => `(- ${widened(c, arg)})`,
  abs: (c, { arg }) => `ABS(${widened(c, arg)})`,
  sign: (c, { arg }) => `SIGN(${asNumber(c, arg)})`,
  ceil: toWhole("CEILING"),
  floor: toWhole("FLOOR"),
  round: (c, { arg, digits }) => renderRound(c, c.value(arg), digits),
  sqrt: real("SQRT", ">= 0"),
  exp: real("EXP"),
  ln: (c, expr) => real(c.dialect === "mssql" ? "LOG" : "LN", "> 0")(c, expr),
  log10: real("LOG10", "> 0"),
  sin: real("SIN"),
  cos: real("COS"),
  tan: real("TAN"),
  asin: real("ASIN", "BETWEEN -1 AND 1"),
  acos: real("ACOS", "BETWEEN -1 AND 1"),
  atan: real("ATAN"),
  bitAnd: bitwise("&"),
  bitOr: bitwise("|"),
  bitXor(c, expr) {
    if (c.dialect !== "sqlite") return bitwise(c.dialect === "postgresql" ? "#" : "^")(c, expr);
    const [a, b] = [c.value(expr.source), c.value(expr.target)];
    return `((${a} | ${b}) & ~(${a} & ${b}))`;
  },
  bitNot: (c, { arg }) => signed(c, `~${asBits(c, arg)}`),
  shiftLeft(c, { source, target }) {
    const [bits, count] = [asBits(c, source), asInteger(c, target)];
    return signed(
      c,
      c.dialect === "mssql" ? `${bits} * ${powerOfTwo(count)}` : `${bits} << ${count}`,
    );
  },
  shiftRight(c, { source, target }) {
    const [bits, count] = [asBits(c, source), asInteger(c, target)];
    if (c.dialect === "mssql") return `((${bits} & -${powerOfTwo(count)}) / ${powerOfTwo(count)})`;
    if (c.dialect !== "mysql") return `(${bits} >> ${count})`;
    return signed(
      c,
      `CASE WHEN ${bits} < 0 THEN ~(~${bits} >> ${count}) ELSE ${bits} >> ${count} END`,
    );
  },
  random: (c) => RANDOM[c.dialect],
};

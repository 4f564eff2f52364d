import type { Dialect } from "../../defs/column-types.js";
import type { DateExpr, DateUnit, Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { asInteger, kindOf, signed, typed } from "./operands.js";
import { lookUp, type Renderers } from "./renderer.js";

interface Unit {
  readonly keyword: string;
  readonly strftime: string;
  /** Its length, where that is fixed. */
  readonly seconds?: number;
  readonly isClock?: boolean;
}

const UNITS: Record<DateUnit, Unit> = {
  year: { keyword: "YEAR", strftime: "%Y" },
  month: { keyword: "MONTH", strftime: "%m" },
  day: { keyword: "DAY", strftime: "%d", seconds: 86_400 },
  hour: { keyword: "HOUR", strftime: "%H", seconds: 3600, isClock: true },
  minute: { keyword: "MINUTE", strftime: "%M", seconds: 60, isClock: true },
  second: { keyword: "SECOND", strftime: "%S", seconds: 1, isClock: true },
};

const FORMAT_TOKENS: Record<string, Record<Dialect, string>> = {
  yyyy: { postgresql: "YYYY", mysql: "%Y", mssql: "yyyy", sqlite: "%Y" },
  MM: { postgresql: "MM", mysql: "%m", mssql: "MM", sqlite: "%m" },
  dd: { postgresql: "DD", mysql: "%d", mssql: "dd", sqlite: "%d" },
  HH: { postgresql: "HH24", mysql: "%H", mssql: "HH", sqlite: "%H" },
  mm: { postgresql: "MI", mysql: "%i", mssql: "mm", sqlite: "%M" },
  ss: { postgresql: "SS", mysql: "%s", mssql: "ss", sqlite: "%S" },
};

const FORMAT_LITERALS: Record<Dialect, (text: string) => string> = {
  // Written even when empty, which keeps SS and SS from being read as SSSS.
  postgresql: (text) => `"${text.replace(/["\\]/g, "\\$&")}"`,
  mssql: (text) => `"${text.replace(/["\\]/g, "\\$&")}"`,
  mysql: (text) => text.replaceAll("%", "%%"),
  sqlite: (text) => text.replaceAll("%", "%%"),
};

export const SQLITE_DATETIME = "'%Y-%m-%d %H:%M:%f'";

const asMoment = (c: Compilation, expr: Expr): string => typed(c, expr, "timestamp");

/** Gives a date the time of midnight, on the databases that refuse to read a clock from it. */
function withClock(c: Compilation, sql: string): string {
  if (c.dialect === "postgresql") return `(${sql} + INTERVAL '0 seconds')`;
  return c.dialect === "mssql" ? `CAST(${sql} AS DATETIME2(3))` : sql;
}

function part(c: Compilation, { keyword, strftime, isClock }: Unit, sql: string): string {
  const moment = isClock ? withClock(c, sql) : sql;
  switch (c.dialect) {
    case "postgresql":
      return `CAST(FLOOR(EXTRACT(${keyword} FROM ${moment})) AS integer)`;
    case "mysql":
      return keyword === "YEAR" ? signed(c, `YEAR(${moment})`) : `${keyword}(${moment})`;
    case "mssql":
      return `DATEPART(${keyword}, ${moment})`;
    case "sqlite":
      return `CAST(strftime('${strftime}', ${moment}) AS INTEGER)`;
  }
}

const partOf = (c: Compilation, { type, arg }: { type: DateUnit; arg: Expr }): string =>
  part(c, UNITS[type], asMoment(c, arg));

/** How many whole units lie between a fixed start and the moment. */
function unitsSinceEpoch(c: Compilation, unit: Unit, sql: string): string {
  if (unit === UNITS.year) return part(c, unit, sql);
  if (unit === UNITS.month) return `(${part(c, UNITS.year, sql)} * 12 + ${part(c, unit, sql)})`;
  if (c.dialect === "mysql") return `(TO_SECONDS(CAST(${sql} AS DATETIME(6))) DIV ${unit.seconds})`;
  const seconds = c.dialect === "sqlite" ? `unixepoch(${sql})` : `EXTRACT(EPOCH FROM ${sql})`;
  return `CAST(FLOOR(${seconds} / ${unit.seconds}.0) AS BIGINT)`;
}

/** `format` is SQL for a format in the dialect's own notation. */
export function formatted(c: Compilation, sql: string, format: string): string {
  const moment = withClock(c, sql);
  switch (c.dialect) {
    case "postgresql":
      return `TO_CHAR(${moment}, ${format})`;
    case "mysql":
      return `DATE_FORMAT(${moment}, ${format})`;
    case "mssql":
      return `FORMAT(${moment}, ${format}, 'en-US')`;
    case "sqlite":
      return `strftime(${format}, ${moment})`;
  }
}

export const DATES: Renderers<DateExpr["type"]> = {
  year: partOf,
  month: partOf,
  day: partOf,
  hour: partOf,
  minute: partOf,
  second: partOf,
  isoWeek(c, { arg }) {
    const date = asMoment(c, arg);
    if (c.dialect === "mysql") return `WEEK(${date}, 3)`;
    return part(c, { keyword: c.dialect === "mssql" ? "ISO_WEEK" : "WEEK", strftime: "%V" }, date);
  },
  isoWeekStartDate(c, { arg }) {
    const date = asMoment(c, arg);
    switch (c.dialect) {
      case "postgresql":
        return `CAST(DATE_TRUNC('week', ${withClock(c, date)}) AS date)`;
      case "mysql":
        return `DATE_SUB(DATE(${date}), INTERVAL WEEKDAY(${date}) DAY)`;
      case "mssql":
        // Counted from a known Monday, so that DATEFIRST has no say.
        return `DATEADD(DAY, -(DATEDIFF(DAY, CAST('0001-01-01' AS DATE), ${date}) % 7), CAST(${date} AS DATE))`;
      case "sqlite":
        return `date(${date}, '-6 days', 'weekday 1')`;
    }
  },
  isoYearMonth: (c, { arg }) =>
    formatted(
      c,
      asMoment(c, arg),
      `'${FORMAT_TOKENS.yyyy![c.dialect]}${FORMAT_TOKENS.MM![c.dialect]}'`,
    ),
  formatDate(c, { source, format }) {
    if (typeof format !== "string" || format === "")
      throw invalidQuery("formatDate needs a format, such as yyyy-MM-dd.");
    const pieces = format
      .split(/(yyyy|MM|dd|HH|mm|ss)/)
      .map((piece, at) =>
        at % 2 === 1 ? FORMAT_TOKENS[piece]![c.dialect] : FORMAT_LITERALS[c.dialect](piece),
      );
    return formatted(c, asMoment(c, source), c.bind(pieces.join("")));
  },
  dateDiff(c, expr) {
    const unit = lookUp(UNITS, expr.unit, "A date unit");
    const [from, to] = [asMoment(c, expr.from), asMoment(c, expr.to)];
    if (c.dialect !== "mssql")
      return `(${unitsSinceEpoch(c, unit, to)} - ${unitsSinceEpoch(c, unit, from)})`;
    if (unit !== UNITS.second) return `DATEDIFF(${unit.keyword}, ${from}, ${to})`;
    // DATEDIFF gives an int, which holds only 68 years of seconds.
    return `(CAST(DATEDIFF(MINUTE, ${from}, ${to}) AS BIGINT) * 60 + ${part(c, unit, to)} - ${part(c, unit, from)})`;
  },
  dateAdd(c, expr) {
    const { keyword, isClock } = lookUp(UNITS, expr.unit, "A date unit");
    const [start, count] = [asMoment(c, expr.source), asInteger(c, expr.value)];
    const isTime = kindOf(expr.source) === "Time";
    if (isTime && !isClock) throw invalidQuery(`A ${expr.unit} cannot be added to a Time.`);
    switch (c.dialect) {
      case "postgresql":
        return `(${start} + ${count} * INTERVAL '1 ${keyword}')`;
      case "mysql": {
        // MySQL's TIME is a duration, which would go on past 24 hours.
        const sum = `DATE_ADD(${isTime ? `TIMESTAMP('2000-01-01', ${start})` : start}, INTERVAL ${count} ${keyword})`;
        return isTime ? `CAST(${sum} AS TIME(3))` : sum;
      }
      case "mssql":
        return `DATEADD(${keyword}, ${count}, ${isClock && !isTime ? withClock(c, start) : start})`;
      case "sqlite": {
        // Dates are text, so the result is cut to the shape of the source in order to compare with it.
        const sum = `strftime(${SQLITE_DATETIME}, ${start}, ${count} || ' ${expr.unit}', 'floor')`;
        return isClock
          ? `substr(${sum}, CASE WHEN ${start} GLOB '??:*' THEN 12 ELSE 1 END)`
          : `substr(${sum}, 1, length(${start}))`;
      }
    }
  },
  now(c) {
    const offset = c.target.offsetMinutes;
    switch (c.dialect) {
      case "postgresql":
        return `DATE_TRUNC('milliseconds', (STATEMENT_TIMESTAMP() AT TIME ZONE 'UTC') + INTERVAL '${offset} minutes')`;
      case "mysql":
        return `DATE_ADD(UTC_TIMESTAMP(3), INTERVAL ${offset} MINUTE)`;
      case "mssql":
        return `CAST(DATEADD(MINUTE, ${offset}, SYSUTCDATETIME()) AS DATETIME2(3))`;
      case "sqlite":
        return `strftime(${SQLITE_DATETIME}, 'now', '${offset} minutes')`;
    }
  },
};

import type { DateOnly } from "../../common/date-only.js";
import type { DateTime } from "../../common/date-time.js";
import type { Time } from "../../common/time.js";
import type { DateUnit, Expr } from "../defs/expr-def.js";
import { ExprUnit } from "./expr-unit.js";
import type {
  ClockInput,
  DateInput,
  NullOf,
  NumberInput,
  TemporalInput,
  ValueOf,
} from "./inputs.js";
import { kindOfInputs, toExpr } from "./to-expr.js";

type ClockUnit = "hour" | "minute" | "second";

/** The units that a value has. */
type UnitOf<I> =
  Time extends ValueOf<I>
    ? ClockUnit
    : DateOnly extends ValueOf<I>
      ? Exclude<DateUnit, ClockUnit>
      : DateUnit;

const datePart =
  (type: "year" | "month" | "day" | "isoWeek") =>
  <A extends DateInput>(arg: A): ExprUnit<number | NullOf<A>> =>
    new ExprUnit("number", { type, arg: toExpr(arg) });

const clockPart =
  (type: ClockUnit) =>
  <A extends ClockInput>(arg: A): ExprUnit<number | NullOf<A>> =>
    new ExprUnit("number", { type, arg: toExpr(arg) });

export const dates = {
  /** The database's current time. */
  now: (): ExprUnit<DateTime> => new ExprUnit("DateTime", { type: "now" }),
  /** The year. */
  year: datePart("year"),
  /** The month, from 1 to 12. */
  month: datePart("month"),
  /** The day of the month. */
  day: datePart("day"),
  /** The hour, from 0 to 23. */
  hour: clockPart("hour"),
  /** The minute. */
  minute: clockPart("minute"),
  /** The second, without its fraction. */
  second: clockPart("second"),
  /** The ISO 8601 week number. */
  isoWeek: datePart("isoWeek"),
  /** The Monday of the week. */
  isoWeekStartDate: <A extends DateInput>(arg: A): ExprUnit<DateOnly | NullOf<A>> =>
    new ExprUnit("DateOnly", { type: "isoWeekStartDate", arg: toExpr(arg) }),
  /** The year and month, as `yyyyMM`. */
  isoYearMonth: <A extends DateInput>(arg: A): ExprUnit<string | NullOf<A>> =>
    new ExprUnit("string", { type: "isoYearMonth", arg: toExpr(arg) }),
  /** How many of the unit's boundaries lie between the two: 31 December to 1 January is a year. */
  dateDiff: <F extends TemporalInput, T extends TemporalInput>(
    unit: DateUnit,
    from: F,
    to: T,
  ): ExprUnit<number | NullOf<F | T>> =>
    new ExprUnit("number", { type: "dateDiff", unit, from: toExpr(from), to: toExpr(to) }),
  /** Adds whole units. A month or year stops at the end of a shorter month, and a `Time` wraps at midnight. */
  dateAdd<S extends TemporalInput, V extends NumberInput>(
    unit: UnitOf<S>,
    source: S,
    value: V,
  ): ExprUnit<ValueOf<S> | NullOf<V>> {
    const kind = kindOfInputs([source]);
    // The cast tells the compiler, which does not know columns' types, that this has no date.
    const start: Expr =
      kind === "Time"
        ? { type: "cast", source: toExpr(source), targetType: { type: "time" } }
        : toExpr(source);
    return new ExprUnit(kind, { type: "dateAdd", unit, source: start, value: toExpr(value) });
  },
  /** Fills in `yyyy`, `MM`, `dd`, `HH`, `mm` and `ss`. All other text stays as it is. */
  formatDate: <S extends TemporalInput>(source: S, format: string): ExprUnit<string | NullOf<S>> =>
    new ExprUnit("string", { type: "formatDate", source: toExpr(source), format }),
};

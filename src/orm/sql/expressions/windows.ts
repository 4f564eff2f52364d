import { quote } from "../../../common/errors.js";
import type { FrameBound, WindowFunction, WindowSpec } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { renderAggregate } from "./aggregates.js";
import { asText, signed, toDouble } from "./operands.js";
import { NO_ORDER, renderOrdering } from "./ordering.js";
import { commaList, lookUp, type Renderers } from "./renderer.js";

type Frame = NonNullable<WindowSpec["frame"]>;

const FRAME_UNITS = { rows: "ROWS", range: "RANGE" };
const WHOLE_PARTITION: Frame = { unit: "rows", from: "unbounded", to: "unbounded" };
const RANKINGS = {
  rowNumber: "ROW_NUMBER",
  rank: "RANK",
  denseRank: "DENSE_RANK",
  percentRank: "PERCENT_RANK",
  cumeDist: "CUME_DIST",
};

function renderBound(c: Compilation, frame: Frame, bound: FrameBound, openSide: string): string {
  if (bound === "unbounded") return `UNBOUNDED ${openSide}`;
  if (bound === 0) return "CURRENT ROW";
  if (!Number.isSafeInteger(bound)) {
    throw invalidQuery(
      `A frame's bound must be a whole number or "unbounded", not ${quote(String(bound))}.`,
    );
  }
  if (frame.unit === "range" && c.dialect === "mssql") c.refuse("a range frame with an offset");
  return `${Math.abs(bound)} ${bound < 0 ? "PRECEDING" : "FOLLOWING"}`;
}

function renderFrame(c: Compilation, frame: Frame): string {
  const unit = lookUp(FRAME_UNITS, frame.unit, "A frame's unit");
  const sql = `${unit} BETWEEN ${renderBound(c, frame, frame.from, "PRECEDING")} AND ${renderBound(c, frame, frame.to, "FOLLOWING")}`;
  if (Number(frame.from) > Number(frame.to))
    throw invalidQuery(`A frame cannot run from ${frame.from} back to ${frame.to}.`);
  return sql;
}

/** `isOrdered` marks the functions for which SQL Server and MariaDB demand an ORDER BY. */
function over(
  c: Compilation,
  { partitionBy, orderBy }: WindowSpec,
  frame: Frame | undefined,
  isOrdered: boolean,
): string {
  const clauses: string[] = [];
  if (partitionBy?.length)
    clauses.push(`PARTITION BY ${commaList(partitionBy.map((by) => c.value(by)))}`);
  if (orderBy?.length)
    clauses.push(`ORDER BY ${commaList(orderBy.map((by) => renderOrdering(c, by)))}`);
  else if ((isOrdered || frame) && (c.dialect === "mssql" || c.target.isMariaDb))
    clauses.push(`ORDER BY ${NO_ORDER}`);
  if (frame) clauses.push(renderFrame(c, frame));
  return ` OVER (${clauses.join(" ")})`;
}

function renderNeighbour(
  c: Compilation,
  fn: WindowFunction & { type: "lag" | "lead" },
  spec: WindowSpec,
): string {
  const offset = c.integer(fn.offset ?? 1, `The offset of ${fn.type}`);
  const call = `${fn.type === "lag" ? "LAG" : "LEAD"}(${asText(c, fn.column)}, ${offset}`;
  const window = over(c, spec, undefined, true);
  if (!fn.default) return `${call})${window}`;
  if (!c.target.isMariaDb) return `${call}, ${c.value(fn.default)})${window}`;
  // MariaDB takes no default, and COALESCE would also replace the NULL of a row that is there.
  const rows = over(c, { partitionBy: spec.partitionBy }, undefined, false);
  const isMissing = fn.type === "lag" ? `<= ${offset}` : `+ ${offset} > COUNT(*)${rows}`;
  return `CASE WHEN ROW_NUMBER()${window} ${isMissing} THEN ${c.value(fn.default)} ELSE ${call})${window} END`;
}

function renderWindow(c: Compilation, fn: WindowFunction, spec: WindowSpec): string {
  switch (fn.type) {
    case "rowNumber":
    case "rank":
    case "denseRank":
      return signed(c, `${RANKINGS[fn.type]}()${over(c, spec, undefined, true)}`);
    case "percentRank":
    case "cumeDist":
      return toDouble(c, `${RANKINGS[fn.type]}()${over(c, spec, undefined, true)}`);
    case "ntile":
      if (fn.n === 0) throw invalidQuery("ntile needs at least one group.");
      return signed(
        c,
        `NTILE(${c.integer(fn.n, "The groups of ntile")})${over(c, spec, undefined, true)}`,
      );
    case "lag":
    case "lead":
      return renderNeighbour(c, fn, spec);
    case "firstValue":
      return `FIRST_VALUE(${asText(c, fn.column)})${over(c, spec, spec.frame, true)}`;
    case "lastValue":
      return `LAST_VALUE(${asText(c, fn.column)})${over(c, spec, spec.frame ?? WHOLE_PARTITION, true)}`;
    case "count":
      return `COUNT(${fn.column ? asText(c, fn.column) : "*"})${over(c, spec, spec.frame, false)}`;
    case "sum":
    case "avg":
    case "min":
    case "max":
      return renderAggregate(c, fn.type, fn.column, over(c, spec, spec.frame, false));
    default:
      throw invalidQuery(
        `${quote(String((fn satisfies never as WindowFunction).type))} is not a window function.`,
      );
  }
}

export const WINDOWS: Renderers<"window" | "rowNum"> = {
  window: (c, { fn, spec }) => renderWindow(c, fn, spec),
  rowNum: (c) => renderWindow(c, { type: "rowNumber" }, {}),
};

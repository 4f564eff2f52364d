import { quote } from "../common/errors.js";
import type { DefValue } from "../orm/defs/column-types.js";
import type { Expr } from "../orm/defs/expr-def.js";
import type { QueryDef } from "../orm/defs/query-def.js";
import { dbError, DbErrorCode } from "../orm/errors.js";
import type { Session } from "./session.js";

const NUMERAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

function digitsOf(numeral: string): string {
  return /[1-9](?:\d*[1-9])?/.exec(numeral.replace(/e.*|\./gi, ""))?.[0] ?? "";
}

/** SQLite keeps a number as a 64-bit integer, or else as a double. */
function wouldRound(value: unknown): boolean {
  if (typeof value !== "string" || value.length <= 15 || !NUMERAL.test(value)) return false;
  if (/^-?\d{1,19}$/.test(value) && BigInt.asIntN(64, BigInt(value)) === BigInt(value))
    return false;
  return digitsOf(String(Number(value))) !== digitsOf(value);
}

function recordsOf(
  def: QueryDef,
  values: Record<string, DefValue> | undefined,
): Record<string, unknown>[] {
  const valueOf = (expr: Expr): unknown =>
    expr?.type === "value" ? expr.value : expr?.type === "placeholder" && values?.[expr.name];
  const plain = (record: Record<string, Expr> = {}): Record<string, unknown> =>
    Object.fromEntries(Object.entries(record).map(([name, expr]) => [name, valueOf(expr)]));
  if (def.type === "insert")
    return def.onConflict ? [...def.records, plain(def.onConflict.update)] : def.records;
  if (def.type === "insertIfNotExists") return [def.record];
  if (def.type === "update") return [plain(def.record)];
  return def.type === "upsert" ? [plain(def.insertRecord), plain(def.updateRecord)] : [];
}

/** Refuses a write of more digits than SQLite keeps. Only such a numeral makes it look up the column's type. */
export async function refuseRoundedDecimals(
  session: Session,
  def: QueryDef,
  values?: Record<string, DefValue>,
): Promise<void> {
  if (!("table" in def)) return;
  const suspects = new Set<string>();
  for (const record of recordsOf(def, values)) {
    for (const name in record) if (wouldRound(record[name])) suspects.add(name);
  }
  for (const name of suspects) {
    const sql = "SELECT type FROM pragma_table_info(?) WHERE name = ? COLLATE NOCASE";
    const found = await session.run({ sql, params: [def.table.name, name] });
    if (!/DEC|NUM|INT/i.test(String(found?.rows[0]?.[0]))) continue;
    throw dbError(
      DbErrorCode.INVALID_VALUE,
      `The value for ${quote(name)} has more digits than SQLite keeps, which is about 15. Round it, or use a text column.`,
    );
  }
}

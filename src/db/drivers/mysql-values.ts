import type { FieldPacket } from "mysql2";
import { Uuid } from "../../common/uuid.js";
import { asBuffer } from "../../node/as-buffer.js";
import type { DefValue } from "../../orm/defs/column-types.js";
import type { ResultSet, StatementResult } from "../../orm/sql/plan.js";
import { textOf } from "../values.js";
import { shortestFloat } from "./shortest-float.js";

export type Param = string | number | boolean | Buffer | null;

const FLOAT_TYPE = 4;

export function toParam(value: DefValue, offsetMinutes: number): Param {
  if (value === undefined || value === null) return null;
  if (typeof value !== "object") return typeof value === "bigint" ? String(value) : value;
  if (value instanceof Uuid) return asBuffer(value.toBytes());
  return value instanceof Uint8Array ? asBuffer(value) : textOf(value, offsetMinutes);
}

export function toSet(rows: unknown[][], fields: FieldPacket[]): ResultSet {
  fields.forEach(({ columnType }, index) => {
    if (columnType !== FLOAT_TYPE) return;
    for (const row of rows)
      if (row[index] !== null) row[index] = shortestFloat(row[index] as number);
  });
  return { columns: fields.map(({ name }) => name), rows };
}

export function toResult(
  answer: unknown,
  fields: FieldPacket[] | (FieldPacket[] | undefined)[] | undefined,
): StatementResult {
  if (!Array.isArray(answer)) {
    const { affectedRows, insertId } = answer as {
      affectedRows: number;
      insertId: number | string;
    };
    return {
      columns: [],
      rows: [],
      affectedRows: Number(affectedRows),
      insertId: typeof insertId === "string" ? BigInt(insertId) : insertId,
    };
  }
  if (fields?.[0] && !Array.isArray(fields[0]))
    return {
      ...toSet(answer as unknown[][], fields as FieldPacket[]),
      affectedRows: answer.length,
    };
  const [first, ...more] = answer.flatMap((rows, index) =>
    Array.isArray(rows) ? [toSet(rows as unknown[][], fields![index] as FieldPacket[])] : [],
  );
  return { columns: [], rows: [], ...first, affectedRows: 0, more };
}

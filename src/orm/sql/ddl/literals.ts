import { DateOnly } from "../../../common/date-only.js";
import { DateTime } from "../../../common/date-time.js";
import { toHex } from "../../../common/hex.js";
import { Time } from "../../../common/time.js";
import { Uuid } from "../../../common/uuid.js";
import type { DefValue, Dialect } from "../../defs/column-types.js";
import type { Placeholder } from "../../defs/expr-def.js";
import { DbError, DbErrorCode, invalidQuery } from "../../errors.js";
import { dateTimeToText } from "../../result/date-text.js";
import type { Compilation } from "../compilation.js";
import { renderDataType } from "./data-types.js";

interface LiteralWriter {
  text(text: string): string;
  bytes(hex: string): string;
}

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

const WRITERS: Record<Dialect, LiteralWriter> = {
  postgresql: {
    // E'…' reads a backslash the same way under either `standard_conforming_strings`.
    text: (text) =>
      text.includes("\\") ? `E${quoted(text.replaceAll("\\", "\\\\"))}` : quoted(text),
    bytes: (hex) => `decode('${hex}', 'hex')`,
  },
  mysql: {
    // '\\' is one backslash, or two under NO_BACKSLASH_ESCAPES: either way, this makes it one. Hex
    // will not do: it has a collation of its own, and MariaDB stores it back as unescaped text.
    text(text) {
      const literal = quoted(text.replaceAll("\\", "\\\\"));
      return text.includes("\\") ? String.raw`(REPLACE(${literal}, '\\', LEFT('\\', 1)))` : literal;
    },
    bytes: (hex) => `X'${hex}'`,
  },
  mssql: {
    // A backslash before a line break continues the line, and both would be lost.
    text(text) {
      const parts = text.split(/(?<=\\)(?=[\r\n])/).map((part) => `N${quoted(part)}`);
      return parts.length === 1 ? parts[0]! : `(CAST(N'' AS NVARCHAR(MAX)) + ${parts.join(" + ")})`;
    },
    bytes: (hex) => `0x${hex}`,
  },
  sqlite: { text: quoted, bytes: (hex) => `X'${hex}'` },
};

function invalidValue(what: string): DbError {
  return new DbError(DbErrorCode.INVALID_VALUE, `${what} cannot be written into the schema.`);
}

/** Refuses what is not text, or would not arrive as it is. */
export function checkText(text: string): string {
  if (typeof text !== "string")
    throw invalidValue(`In place of text, a value of type ${typeof text}`);
  if (text.includes("\0")) throw invalidValue("Text with a NUL character");
  if (/\p{Surrogate}/u.test(text)) throw invalidValue("Text with half a surrogate pair");
  return text;
}

function typed(c: Compilation, type: "datetime" | "date" | "time" | "uuid", text: string): string {
  const literal = quoted(text);
  if (c.dialect === "mysql" || c.dialect === "sqlite") return literal;
  return `CAST(${literal} AS ${renderDataType(c, { type })})`;
}

/** Writes a value where none can be bound: in a default, a check, a partial index or a view. */
export function renderLiteral(c: Compilation, value: DefValue | Placeholder): string {
  const writer = WRITERS[c.dialect];
  if (value === undefined || value === null) return "NULL";
  if (typeof value === "string") return writer.text(checkText(value));
  if (typeof value === "boolean") {
    if (c.dialect === "postgresql") return value ? "TRUE" : "FALSE";
    return value ? "1" : "0";
  }
  if (typeof value === "number" || typeof value === "bigint") {
    if (typeof value === "number" && !Number.isFinite(value)) throw invalidValue(String(value));
    // After another minus sign, a bare one would start a comment.
    return value < 0 ? `(${value})` : String(value);
  }
  if (value instanceof Uint8Array) return writer.bytes(toHex(value));
  if (value instanceof DateTime)
    return typed(c, "datetime", dateTimeToText(value, c.target.offsetMinutes));
  if (value instanceof DateOnly) return typed(c, "date", value.toString());
  if (value instanceof Time) return typed(c, "time", value.toString());
  if (value instanceof Uuid) {
    if (c.dialect === "mysql") return writer.bytes(toHex(value.toBytes()));
    return typed(c, "uuid", value.toString().toLowerCase());
  }
  if (value.type === "placeholder") {
    throw invalidQuery("A placeholder cannot be part of the schema. Give a value instead.");
  }
  throw invalidValue("An object that is no column value");
}

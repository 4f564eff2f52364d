import { parseJson } from "../../protocol/json-text.js";
import { V2Reader } from "../../protocol/v2-values.js";
import { type LeafType, ValueWriter } from "../../protocol/value-writer.js";

/** The bytes of a value that is nothing else, without a copy. */
export function asBytes(value: unknown): Buffer | undefined {
  if (value instanceof ArrayBuffer) return Buffer.from(value);
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length);
  return undefined;
}

/** HTTP is for callers with no Trunkline client, so its JSON has no tags. */
class PlainWriter extends ValueWriter {
  protected leaf(type: LeafType, value: unknown): unknown {
    switch (type) {
      case "undefined":
      case "Number":
        return value;
      case "Date":
        return (value as Date).toJSON();
      case "Uint8Array":
      case "ArrayBuffer":
        return (asBytes(value) ?? Buffer.from(value as Uint8Array)).toString("base64");
      case "BigInt":
      case "DateTime":
      case "DateOnly":
      case "Time":
      case "Uuid":
        return String(value);
    }
  }

  protected container(_type: string, data: unknown): unknown {
    return data;
  }
}

const writer = new PlainWriter();
const reader = new V2Reader(null);

export function toPlainJson(value: unknown, root: string): string {
  return JSON.stringify(writer.write(value, root) ?? null);
}

/** No bytes at all stand for no arguments. */
export function readArguments(json: Uint8Array | undefined): unknown {
  if (!json?.length) return [];
  // Windows tools start UTF-8 files with a byte-order mark, which RFC 8259 lets a parser skip.
  const hasMark = json[0] === 0xef && json[1] === 0xbb && json[2] === 0xbf;
  return reader.read(parseJson(hasMark ? json.subarray(3) : json, false));
}

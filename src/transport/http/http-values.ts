import { asBuffer } from "../../node/as-buffer.js";
import { type LeafType, ValueWriter } from "../../protocol/value-writer.js";

/** The bytes of a value that is nothing else, without a copy. */
export function asBytes(value: unknown): Buffer | undefined {
  if (value instanceof ArrayBuffer) return Buffer.from(value);
  if (value instanceof Uint8Array) return asBuffer(value);
  return undefined;
}

/** HTTP is for callers with no Trunkline client, so its JSON has no tags. */
export class PlainWriter extends ValueWriter {
  leaf(type: LeafType, value: unknown): unknown {
    switch (type) {
      case "undefined":
      case "Number":
        return value;
      case "Date":
        return (value as Date).toJSON();
      case "Uint8Array":
      case "ArrayBuffer":
        this.spend((value as ArrayBuffer).byteLength);
        return (asBytes(value) ?? Buffer.from(value as Uint8Array)).toString("base64");
      case "BigInt":
      case "DateTime":
      case "DateOnly":
      case "Time":
      case "Uuid":
        return String(value);
    }
  }

  container(_type: string, data: unknown): unknown {
    return data;
  }
}

/** Throws an `Overrun` on finding that the JSON is longer than about `budget` bytes. */
export function toPlainJson(value: unknown, root: string, budget?: number): string {
  return JSON.stringify(new PlainWriter(budget).write(value, root) ?? null);
}

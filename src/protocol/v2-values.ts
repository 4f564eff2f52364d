import { DateOnly } from "../common/date-only.js";
import { DateTime } from "../common/date-time.js";
import { fromHex, toHex } from "../common/hex.js";
import { Time } from "../common/time.js";
import { Uuid } from "../common/uuid.js";
import { expectText, ValueReader } from "./value-reader.js";
import { type LeafType, Refusal, type Tag, ValueWriter } from "./value-writer.js";

export class V2Writer extends ValueWriter {
  leaf(type: LeafType, value: unknown): unknown {
    switch (type) {
      case "undefined":
      case "Number":
        return value;
      case "BigInt":
        throw new Refusal("a bigint in protocol version 2");
      case "Date":
        if (Number.isNaN(Number(value))) throw new Refusal("an invalid Date in protocol version 2");
        return this.container(type, (value as Date).toISOString());
      case "Uint8Array":
        this.spend(2 * (value as Uint8Array).length);
        return this.container(type, toHex(value as Uint8Array));
      case "ArrayBuffer":
        return this.leaf("Uint8Array", new Uint8Array(value as ArrayBuffer));
      case "DateTime":
      case "DateOnly":
      case "Time":
      case "Uuid":
        return this.container(type, String(value));
    }
  }

  container(type: string, data: unknown): Tag {
    return { __type__: type, data };
  }
}

function parseDate(text: string): Date {
  const date = new Date(text);
  if (Number.isNaN(date.getTime())) throw new RangeError("Expected ISO 8601 text.");
  return date;
}

const PARSERS = new Map<string, (text: string) => unknown>([
  ["Date", parseDate],
  ["DateTime", (text) => DateTime.parse(text)],
  ["DateOnly", (text) => DateOnly.parse(text)],
  ["Time", (text) => Time.parse(text)],
  ["Uuid", (text) => new Uuid(text)],
  ["Uint8Array", fromHex],
]);

export class V2Reader extends ValueReader {
  /** Version 2 reads `null` as `undefined`. HTTP has the same tags, and keeps `null`. */
  constructor(protected override readonly nullValue: null | undefined) {
    super();
  }

  protected leaf(type: string, tag: Record<string, unknown>): unknown {
    const parse = PARSERS.get(type);
    // Version 2 has no escape, so an unknown tag can only be a user's own object.
    return parse && "data" in tag ? parse(expectText(tag.data)) : this.fields(tag);
  }
}

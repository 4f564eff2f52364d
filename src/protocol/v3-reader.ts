import { DateOnly } from "../common/date-only.js";
import { DateTime } from "../common/date-time.js";
import { isRecord } from "../common/shapes.js";
import { Time } from "../common/time.js";
import { Uuid } from "../common/uuid.js";
import { copyOf, type Parts } from "./bytes.js";
import { MAX_TABLE_NESTING, toRows } from "./table.js";
import { expectArray, expectText, ValueReader } from "./value-reader.js";

function expectNumber(data: unknown): number {
  if (typeof data !== "number") throw new TypeError("Expected a number.");
  return data;
}

function parseBigInt(text: string): bigint {
  return text.startsWith("-") ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`);
}

const SCALARS = new Map<unknown, (data: unknown) => unknown>([
  ["Number", (data) => Number(expectText(data))],
  ["BigInt", (data) => parseBigInt(expectText(data))],
  ["Date", (data) => new Date(data === "NaN" ? NaN : expectNumber(data))],
  ["DateTime", (data) => new DateTime(expectNumber(data))],
  ["DateOnly", (data) => DateOnly.parse(expectText(data))],
  ["Time", (data) => Time.parse(expectText(data))],
  ["Uuid", (data) => new Uuid(expectText(data))],
]);

function scalarReader(type: unknown): (data: unknown) => unknown {
  const read = SCALARS.get(type);
  if (!read) throw new TypeError("The type is unknown.");
  return read;
}

const nodeBuffer = (globalThis as { Buffer?: { from(bytes: ArrayBuffer): Uint8Array } }).Buffer;

/** Node's `Buffer`, where there is one. Elsewhere a `Buffer` arrives as its base, `Uint8Array`. */
export function bufferOf(bytes: Uint8Array<ArrayBuffer>): Uint8Array {
  return nodeBuffer ? nodeBuffer.from(bytes.buffer) : bytes;
}

/** Reads one value of version 3. Its attached bytes lie in `parts`, from `start` to `end`. */
export class V3Reader extends ValueReader {
  #bytesTaken = 0;
  #openTables = 0;

  constructor(
    private readonly parts: Parts,
    private readonly start: number,
    private readonly end: number,
  ) {
    super();
  }

  protected leaf(type: string, { data }: Record<string, unknown>): unknown {
    switch (type) {
      case "undefined":
        return undefined;
      case "Object":
        if (!isRecord(data)) throw new TypeError("Expected an object.");
        return this.fields(data);
      case "Table": {
        if (++this.#openTables > MAX_TABLE_NESTING) {
          throw new RangeError(`Tables nest at most ${MAX_TABLE_NESTING} deep.`);
        }
        const [keys, ...columns] = expectArray(this.read(data));
        this.#openTables--;
        return toRows(keys, columns);
      }
      case "Column": {
        const [cellType, cells] = expectArray(data);
        const read = cellType === "JSON" ? (cell: unknown) => cell : scalarReader(cellType);
        return expectArray(cells).map((cell) => (cell === null ? undefined : read(cell)));
      }
      case "Uint8Array":
        return this.#bytes(data);
      case "ArrayBuffer":
        return this.#bytes(data).buffer;
      case "Buffer":
        return bufferOf(this.#bytes(data));
      default:
        return scalarReader(type)(data);
    }
  }

  /** A copy, so that its `buffer` shows nothing else of the connection's traffic. */
  #bytes(data: unknown): Uint8Array<ArrayBuffer> {
    const [offset = -1, length = -1] = expectArray(data).map(expectNumber);
    const attached = this.end - this.start;
    // Counting what is taken stops many tags from each copying the same bytes.
    this.#bytesTaken += length;
    const isWhole = offset >>> 0 === offset && length >>> 0 === length;
    if (!isWhole || offset + length > attached || this.#bytesTaken > attached) {
      throw new RangeError("It names bytes that the message does not carry.");
    }
    return copyOf(this.parts, this.start + offset, length);
  }
}

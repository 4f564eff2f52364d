import { messageOf, quote, ServiceError } from "../common/errors.js";
import { isRecord } from "../common/shapes.js";

export function expectText(data: unknown): string {
  if (typeof data !== "string") throw new TypeError("Expected text.");
  return data;
}

export function expectArray(data: unknown): unknown[] {
  if (!Array.isArray(data)) throw new TypeError("Expected an array.");
  return data;
}

function expectPairs(data: unknown): [unknown, unknown][] {
  const items = expectArray(data);
  if (items.some((item) => expectArray(item).length !== 2)) throw new TypeError("Expected pairs.");
  return items as [unknown, unknown][];
}

/** Rebuilds an error from its fields. */
export function errorFrom(fields: unknown): Error {
  if (!isRecord(fields)) throw new TypeError("Expected the fields of an error.");
  const { name, code, detail, stack, cause } = fields;
  const message = expectText(fields.message ?? "");
  const error =
    name === "ServiceError" && typeof code === "string"
      ? new ServiceError(code, message, detail)
      : new ([TypeError, RangeError, SyntaxError].find((type) => type.name === name) ?? Error)(
          message,
        );
  if (typeof name === "string" && name !== error.name) error.name = name;
  if (typeof stack === "string") error.stack = stack;
  for (const [key, value] of Object.entries({ code, detail })) {
    if (value !== undefined) Object.assign(error, { [key]: value });
  }
  if (cause !== undefined) {
    Object.defineProperty(error, "cause", { value: cause, writable: true, configurable: true });
  }
  return error;
}

/** Replaces the tags in freshly parsed JSON, in place. A subclass knows its format's leaves. */
export abstract class ValueReader {
  /** What a JSON `null` stands for. */
  protected readonly nullValue: null | undefined = null;

  read(value: unknown): unknown {
    if (typeof value !== "object") return value;
    if (value === null) return this.nullValue;
    if (Array.isArray(value)) {
      for (let index = 0; index < value.length; index++) {
        const item: unknown = value[index];
        if (typeof item === "object") value[index] = this.read(item);
      }
      return value;
    }
    const object = value as Record<string, unknown>;
    const type = object.__type__;
    return typeof type === "string" ? this.#tagged(type, object) : this.fields(object);
  }

  protected abstract leaf(type: string, tag: Record<string, unknown>): unknown;

  protected fields(object: Record<string, unknown>): Record<string, unknown> {
    for (const key in object) {
      const item = object[key];
      // JSON.parse makes "__proto__" an own property, so the assignment cannot reach the setter.
      if (typeof item === "object") object[key] = this.read(item);
    }
    return object;
  }

  #tagged(type: string, tag: Record<string, unknown>): unknown {
    try {
      if (!("data" in tag)) return this.leaf(type, tag);
      if (type === "Set") return new Set(expectArray(this.read(tag.data)));
      if (type === "Map") return new Map(expectPairs(this.read(tag.data)));
      if (type === "Error") return errorFrom(this.read(tag.data));
      return this.leaf(type, tag);
    } catch (error) {
      if (error instanceof ServiceError) throw error;
      throw new ServiceError(
        "BAD_MESSAGE",
        `A value tagged ${quote(type)} is malformed: ${messageOf(error)}`,
      );
    }
  }
}

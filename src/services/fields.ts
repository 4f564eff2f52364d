import { quote, ServiceError } from "../common/errors.js";
import { isRecord } from "../common/shapes.js";

const MAX_LINE_LENGTH = 2000;

/** Who is at fault for a bad value: the caller, or the config file. */
type FaultCode = "VALIDATION_FAILED" | "BAD_CONFIG";

/** The error for a bad field. It never shows the value, which may be a secret. */
export function fieldError(
  field: string,
  problem: string,
  code: FaultCode = "VALIDATION_FAILED",
): ServiceError {
  return new ServiceError(code, `${field} ${problem}.`, { field });
}

/** Reads the own fields of an untrusted object. `null` counts as absent, as JSON has no `undefined`. */
export class Fields {
  readonly #record: Record<string, unknown>;

  constructor(
    value: unknown,
    private readonly path: string,
    private readonly code: FaultCode = "VALIDATION_FAILED",
  ) {
    if (!isRecord(value)) throw fieldError(path, "must be an object", code);
    this.#record = value;
  }

  /** Refuses any other field, so that none is dropped without a word. */
  allowOnly(names: readonly string[]): this {
    for (const name of Object.keys(this.#record)) {
      if (names.includes(name) || this.get(name) === undefined) continue;
      const problem = `has the unknown field ${quote(name)}. It takes: ${names.join(", ")}`;
      throw fieldError(this.path, problem, this.code);
    }
    return this;
  }

  get(name: string): unknown {
    return Object.hasOwn(this.#record, name) ? (this.#record[name] ?? undefined) : undefined;
  }

  fail(name: string, problem: string): never {
    throw fieldError(`${this.path}.${name}`, problem, this.code);
  }

  text(name: string): string | undefined {
    const value = this.get(name);
    if (value === undefined || typeof value === "string") return value;
    return this.fail(name, "must be a string");
  }

  /** Text that is fit for a header. Empty text counts as absent. */
  line(name: string): string | undefined {
    const value = this.text(name);
    if (!value) return undefined;
    if (value.length <= MAX_LINE_LENGTH && !/\p{Cc}/u.test(value)) return value;
    return this.fail(name, `must be one line of up to ${MAX_LINE_LENGTH} characters`);
  }

  flag(name: string): boolean | undefined {
    const value = this.get(name);
    if (value === undefined || typeof value === "boolean") return value;
    return this.fail(name, "must be true or false");
  }
}

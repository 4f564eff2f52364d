import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { AnyFunction } from "./auth.js";

/** What `auth` and `validate` note on a function. Each passes on the other's, so they nest either way. */
export interface Marks {
  /** `[]` for any login. */
  readonly roles?: string[];
  readonly schemas?: readonly StandardSchemaV1[];
  /** Whether the function inside the wrappers is an async generator. */
  readonly isStream: boolean;
}

// Registered, so that a rule made by a second copy of this package is still enforced.
const MARKS = Symbol.for("trunkline.marks");

type Marked = AnyFunction & { [MARKS]?: Marks };

export function rolesOf(fn: AnyFunction): string[] | undefined {
  return (fn as Marked)[MARKS]?.roles;
}

export function marksOf(fn: Marked & { [Symbol.toStringTag]?: string }): Marks {
  return fn[MARKS] ?? { isStream: fn[Symbol.toStringTag] === "AsyncGeneratorFunction" };
}

export function withMarks(wrapper: Marked, marks: Marks): AnyFunction {
  wrapper[MARKS] = marks;
  return wrapper;
}

import type { StandardSchemaV1 } from "@standard-schema/spec";
import { ServiceError } from "../common/errors.js";
import { isPromiseLike } from "../common/shapes.js";
import type { AnyFunction } from "./auth.js";
import { marksOf, withMarks } from "./marks.js";

/** One thing wrong with a call's arguments. `path` starts with the argument's index. */
export interface ValidationIssue {
  path: (string | number)[];
  message: string;
}

type Schemas = readonly StandardSchemaV1[];
type Outputs<T extends Schemas> = { -readonly [K in keyof T]: StandardSchemaV1.InferOutput<T[K]> };
type Inputs<T extends Schemas> = { -readonly [K in keyof T]: StandardSchemaV1.InferInput<T[K]> };

/** Lets a caller leave out the last arguments if their schemas take `undefined`. */
type WithOptionalTail<T extends unknown[]> = T extends [...infer THead, infer TLast]
  ? undefined extends TLast
    ? [...WithOptionalTail<THead>, TLast?]
    : T
  : T;

type Result = StandardSchemaV1.Result<unknown>;

/** A caller chooses how many items of a list are wrong, and so how long the answer would be. */
const MAX_ISSUES = 100;
const ISSUES_IN_MESSAGE = 5;

function toIssue(root: number[], { path = [], message }: StandardSchemaV1.Issue): ValidationIssue {
  const keys = Array.from(path, (step) => (typeof step === "object" ? step.key : step));
  return {
    path: [...root, ...keys.map((key) => (typeof key === "number" ? key : String(key)))],
    message,
  };
}

function describe(subject: string, { path, message }: ValidationIssue): string {
  const steps = path.map((key) => (typeof key === "number" ? `[${key}]` : `.${key}`));
  return `${subject}${steps.join("")}: ${message}`.slice(0, 200);
}

function valuesOf(results: readonly Result[]): unknown[] {
  if (results.every((result) => !result.issues))
    return results.map((result) => (result as { value: unknown }).value);
  const issues = results
    .flatMap(({ issues = [] }, index) =>
      issues.slice(0, MAX_ISSUES).map((issue) => toIssue([index], issue)),
    )
    .slice(0, MAX_ISSUES);
  throw invalid("arguments", issues);
}

function invalid(subject: string, issues: ValidationIssue[]): ServiceError {
  const shown = issues.slice(0, ISSUES_IN_MESSAGE).map((issue) => describe(subject, issue));
  if (issues.length > shown.length) shown.push("and more");
  return new ServiceError("VALIDATION_FAILED", `Invalid ${subject}. ${shown.join("; ")}`, {
    issues,
  });
}

function isSchema(value: unknown): boolean {
  return typeof (value as StandardSchemaV1 | undefined)?.["~standard"]?.validate === "function";
}

/** Throws unless an option is a schema or absent. */
export function checkSchemaOption(option: string, value: unknown): void {
  if (value === undefined || isSchema(value)) return;
  throw new TypeError(`${option} must be a Standard Schema.`);
}

/** Gives what the schema makes of one value, or a promise of that. `subject` names it in the error. */
export function parseWith(schema: StandardSchemaV1, value: unknown, subject: string): unknown {
  const read = (result: Result): unknown => {
    if (!result.issues) return result.value;
    throw invalid(
      subject,
      result.issues.slice(0, MAX_ISSUES).map((issue) => toIssue([], issue)),
    );
  };
  const result = schema["~standard"].validate(value);
  return isPromiseLike(result)
    ? Promise.resolve(result as Promise<Result>).then(read)
    : read(result);
}

/**
 * Checks a method's arguments, each against the Standard Schema in its place. The method gets what
 * the schemas give, and no argument beyond them.
 */
export function validate<const TSchemas extends Schemas, TResult>(
  schemas: TSchemas,
  fn: (...args: Outputs<TSchemas>) => TResult,
): (...args: WithOptionalTail<Inputs<TSchemas>>) => TResult | Promise<Awaited<TResult>>;
export function validate(schemas: Schemas, fn: AnyFunction): AnyFunction {
  if (!schemas?.every?.(isSchema) || typeof fn !== "function") {
    throw new TypeError(
      "Write validate([schema, …], fn), with a Standard Schema for each argument.",
    );
  }
  function validated(this: unknown, ...args: unknown[]): unknown {
    const results = schemas.map((schema, index) => schema["~standard"].validate(args[index]));
    if (!results.some(isPromiseLike)) return fn.apply(this, valuesOf(results as Result[]));
    return Promise.all(results.map(async (result) => result)).then((settled) =>
      fn.apply(this, valuesOf(settled)),
    );
  }
  return withMarks(validated, { ...marksOf(fn), schemas });
}

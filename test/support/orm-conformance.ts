import { expect } from "vitest";
import { V2Reader } from "../../src/protocol/v2-values.js";

export type ExecuteDefs = (defs: any[], metas?: any[]) => Promise<any[][]>;

export interface OrmCase {
  name: string;
  ordered: boolean;
  writes: boolean;
  steps: { defs: any[]; metas?: any[] }[];
  answer: unknown[];
}

const TOLERANCE = 0.0001;

/** Reads the text of `conformance/orm.json`. */
export function parseOrmConformance(text: string) {
  return new V2Reader(undefined).read(JSON.parse(text)) as { setup: any[]; cases: OrmCase[] };
}

const isPlain = (value) => value?.constructor === Object;

function matches(actual, answer, isOrdered = false): boolean {
  if (typeof answer === "number")
    return typeof actual === "number" && Math.abs(actual - answer) <= TOLERANCE;
  if (Array.isArray(answer)) {
    if (!Array.isArray(actual) || actual.length !== answer.length) return false;
    if (isOrdered) return answer.every((item, at) => matches(actual[at], item));
    const left = [...actual];
    return answer.every((item) => {
      const at = left.findIndex((candidate) => matches(candidate, item));
      return at >= 0 && left.splice(at, 1).length > 0;
    });
  }
  if (isPlain(answer))
    return (
      isPlain(actual) &&
      Object.keys({ ...actual, ...answer }).every((key) => matches(actual[key], answer[key]))
    );
  if (answer instanceof Uint8Array)
    return actual instanceof Uint8Array && actual.join() === answer.join();
  if (typeof answer !== "object") return actual === answer;
  return actual instanceof answer.constructor && String(actual) === String(answer);
}

/** Runs a case on a database that has just been set up, and fails unless it gives the answer. */
export async function runOrmCase(executeDefs: ExecuteDefs, { steps, answer, ordered }: OrmCase) {
  let rows;
  for (const { defs, metas } of steps) [rows] = await executeDefs(defs, metas);
  const isRight = matches(rows, answer, ordered);
  // Only for its diff: it knows nothing of the order and tolerance that a case allows.
  if (!isRight) expect(rows).toEqual(answer);
  expect(isRight, "The rows differ from the answer in a value's type or text.").toBe(true);
}

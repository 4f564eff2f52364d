import type { Plan, ResultSet, Statement, StatementResult } from "../plan.js";

/** Part of a plan's steps, which gives a `T`. */
export type Step<T> = Generator<Statement, T, StatementResult>;

export const NO_ROWS: ResultSet = { columns: [], rows: [] };

export const DO_NOTHING: Plan = { isAtomic: false, steps: () => runAll([]) };

export function atomically(steps: () => Step<ResultSet | undefined>): Plan {
  return { isAtomic: true, steps };
}

/** Carries out a plan as part of another. */
export function* run(plan: Plan): Step<ResultSet> {
  return ("sql" in plan ? yield plan : yield* plan.steps()) ?? NO_ROWS;
}

/** Carries out plans in turn, and gives the rows of them all. Each is made only when it is due. */
export function* runAll(plans: Iterable<Plan>): Step<ResultSet> {
  let columns: readonly string[] = [];
  const rows: (readonly unknown[])[] = [];
  for (const plan of plans) {
    const result = yield* run(plan);
    if (result.rows.length > 0) columns = result.columns;
    for (const row of result.rows) rows.push(row);
  }
  return { columns, rows };
}

/** As `runAll`, with a plan for each item. */
export function runEach<T>(items: Iterable<T>, plan: (item: T) => Plan): Step<ResultSet> {
  function* plans(): Iterable<Plan> {
    for (const item of items) yield plan(item);
  }
  return runAll(plans());
}

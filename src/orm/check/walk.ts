import { quote } from "../../common/errors.js";
import { invalidQuery } from "../errors.js";

/** The most that one argument from the wire can hold. */
export const LIMITS = {
  definitions: 10_000,
  /** Objects and arrays inside one another. It keeps every later pass within the stack. */
  depth: 128,
  /** Objects, arrays and names, other than values and records. */
  nodes: 200_000,
  /** They cost far less than nodes, and real data has far more of them. */
  values: 5_000_000,
  /** In one definition, subqueries included. */
  joins: 128,
  /** In any one list of columns. No dialect's tables have more. */
  columns: 4096,
  /** A nested alias holds the names of all the joins that lead to it. */
  nameLength: 512,
} as const;

function stepText(step: string | number): string {
  if (typeof step === "number") return `[${step}]`;
  return /^[A-Za-z_]\w{0,63}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
}

/** Where the check of one argument has got to, and how much it has seen. */
export class Walk {
  /** Set back to 0 for each definition. */
  joins = 0;
  #nodes = 0;
  #values = 0;
  readonly #root: string;
  readonly #path: (string | number)[] = [];

  constructor(root: string) {
    this.#root = root;
  }

  /** Checks a part of the current value. */
  into<T>(step: string | number, check: (value: unknown, walk: Walk) => T, value: unknown): T {
    if (this.#path.push(step) > LIMITS.depth) this.exceed(LIMITS.depth, "levels of depth");
    const checked = check(value, this);
    this.#path.pop();
    return checked;
  }

  countNode(): void {
    if (++this.#nodes > LIMITS.nodes) this.exceed(LIMITS.nodes, "nodes in a call");
  }

  countValues(count: number): void {
    if ((this.#values += count) > LIMITS.values) this.exceed(LIMITS.values, "values in a call");
  }

  countJoin(): void {
    if (++this.joins > LIMITS.joins) this.exceed(LIMITS.joins, "joins in a definition");
  }

  exceed(limit: number, what: string): never {
    this.refuse(`is past the limit of ${limit} ${what}`);
  }

  /** Refuses the current value, or with `step` a part of it. */
  refuse(problem: string, step?: string): never {
    const path = step === undefined ? this.#path : [...this.#path, step];
    throw invalidQuery(`${this.#root}${path.map(stepText).join("")} ${problem}.`);
  }
}

/** Longer SQL is nearly always made for one use, as for a long list, and is costly to keep. */
export const LONGEST_KEPT_SQL = 8192;

/** A connection's prepared statements, by their SQL. When it is full, the oldest goes. */
export class StatementCache<T> {
  readonly #entries = new Map<string, T>();

  constructor(
    private readonly size: number,
    private readonly onEvict?: (statement: T) => void,
  ) {}

  accepts(sql: string): boolean {
    return this.size > 0 && sql.length <= LONGEST_KEPT_SQL;
  }

  get(sql: string): T | undefined {
    return this.#entries.get(sql);
  }

  add(sql: string, statement: T): T {
    if (this.#entries.size >= this.size) this.delete(this.#entries.keys().next().value!);
    this.#entries.set(sql, statement);
    return statement;
  }

  delete(sql: string): void {
    const statement = this.#entries.get(sql);
    if (this.#entries.delete(sql)) this.onEvict?.(statement!);
  }

  clear(): void {
    for (const sql of this.#entries.keys()) this.delete(sql);
  }
}

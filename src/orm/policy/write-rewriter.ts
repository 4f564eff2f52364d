import { quote } from "../../common/errors.js";
import type { DefValue } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import type {
  DeleteQueryDef,
  InsertIntoQueryDef,
  InsertQueryDef,
  UpsertQueryDef,
  WriteQueryDef,
} from "../defs/query-def.js";
import { forbidden } from "../errors.js";
import { PRIVATE } from "./private-name.js";
import type { ReadRewriter } from "./read-rewriter.js";
import type { Rule } from "./rule-book.js";
import { Scope } from "./scope.js";

/** The alias of the table that is written. It is the one place where a statement has a real table. */
const TARGET = `${PRIVATE}_target`;

type Rows = Pick<DeleteQueryDef, "as" | "where" | "joins" | "orderBy" | "top" | "limit">;

/** A write under its table's rule. */
export interface PolicedWrite {
  readonly def: WriteQueryDef;
  readonly rule: Rule;
  /** The columns that the caller is given of each affected row. Nothing if it asked for none. */
  readonly shown: string[] | undefined;
  /** Whether the rows, which the output then has the keys of, must be checked against the filter. */
  readonly mustVerify: boolean;
}

const targetColumn = (column: string): Expr => ({ type: "column", path: [TARGET, column] });

/** Rewrites one write. Each definition is built anew, so nothing that the caller added is kept unread. */
class WriteRewriter {
  readonly filter: Expr[];
  readonly #scope = new Scope();

  constructor(
    private readonly reads: ReadRewriter,
    private readonly rule: Rule,
  ) {
    this.filter = rule.filter(TARGET);
  }

  rewrite(def: WriteQueryDef): WriteQueryDef {
    const { rule, reads } = this;
    const table = rule.name;
    const pkColNames = rule.primaryKey;
    rule.need(def.type === "update" || def.type === "delete" ? def.type : "insert");
    switch (def.type) {
      case "insert": {
        const records = def.records.map((record) => this.#newValues(record));
        return {
          type: "insert",
          ...this.#insertion(),
          records,
          onConflict: this.#onConflict(def.onConflict),
        };
      }
      case "insertIfNotExists": {
        const existsSelectQuery = reads.select(def.existsSelectQuery, new Scope()).def;
        return {
          type: def.type,
          ...this.#insertion(),
          record: this.#newValues(def.record),
          existsSelectQuery,
        };
      }
      case "insertInto":
        return this.#insertInto(def);
      case "update":
        return {
          type: "update",
          table,
          pkColNames,
          ...this.#rows(def),
          record: this.#changes(def.record),
        };
      case "delete":
        return { type: "delete", table, pkColNames, ...this.#rows(def) };
      case "upsert":
        return this.#upsert(def);
    }
  }

  #insertion(): Pick<InsertQueryDef, "table" | "aiColName" | "overrideIdentity"> {
    const { name, aiColName, set } = this.rule;
    return {
      table: name,
      aiColName,
      overrideIdentity: aiColName !== undefined && aiColName in set,
    };
  }

  /** What the caller gave for a new row, less the columns that the server sets. */
  #given<T>(record: Record<string, T>): [string, T][] {
    const entries = Object.entries(record).filter(
      ([name, value]) => value !== undefined && !Object.hasOwn(this.rule.set, name),
    );
    for (const [name] of entries) this.rule.needWritable(name);
    return entries;
  }

  #newValues(record: Record<string, DefValue>): Record<string, DefValue> {
    return { ...Object.fromEntries(this.#given(record)), ...this.rule.set };
  }

  #newExprs(entries: [string, Expr][]): Record<string, Expr> {
    const set = Object.entries(this.rule.set).map(([name, value]): [string, Expr] => [
      name,
      { type: "value", value },
    ]);
    return Object.fromEntries([...entries, ...set]);
  }

  #changes(record: Record<string, Expr>): Record<string, Expr> {
    const entries = Object.entries(record).map(([name, expr]): [string, Expr] => {
      this.rule.needWritable(name);
      return [name, this.reads.expr(expr, this.#scope)];
    });
    return Object.fromEntries(entries);
  }

  /** `value` on the caller's own rows, and `otherwise` on all others. */
  #ifOwn(value: Expr, otherwise?: Expr): Expr {
    if (this.filter.length === 0) return value;
    return {
      type: "if",
      condition: { type: "and", conditions: this.filter },
      then: value,
      else: otherwise,
    };
  }

  /** Lets the caller's expressions read the written table under their own alias for it. */
  #addTarget(alias: string): void {
    const { rule } = this;
    const columns = new Map(Object.keys(rule.kinds).map((name) => [name, rule.isHidden(name)]));
    const reach = (name: string): Expr =>
      this.reads.isFenced ? this.#ifOwn(targetColumn(name)) : targetColumn(name);
    this.#scope.add(alias, { columns, reach });
  }

  #rows({ as, joins, where = [], orderBy, top, limit }: Rows): Rows {
    const { reads } = this;
    this.#addTarget(as);
    return {
      as: TARGET,
      joins: reads.joins(joins, this.#scope),
      where: [...this.filter, ...reads.expr(where, this.#scope)],
      orderBy: reads.expr(orderBy, this.#scope),
      top,
      limit,
    };
  }

  #onConflict(given: InsertQueryDef["onConflict"]): InsertQueryDef["onConflict"] {
    if (!given) return undefined;
    const { columns, as, update } = given;
    this.#addTarget(as);
    // Matching on a column reads it.
    for (const name of columns)
      this.reads.expr<Expr>({ type: "column", path: [as, name] }, this.#scope);
    if (!update) return { columns, as: TARGET };
    this.rule.need("update");
    // The conflict may be with someone else's row. That stays as it is, and then fails the check.
    const changes = Object.entries(this.#changes(update)).map(([name, expr]): [string, Expr] => [
      name,
      this.#ifOwn(expr, targetColumn(name)),
    ]);
    return { columns, as: TARGET, update: Object.fromEntries(changes) };
  }

  #insertInto({ recordsSelectQuery }: InsertIntoQueryDef): InsertIntoQueryDef {
    const { def, columns } = this.reads.values(recordsSelectQuery, new Scope());
    const all =
      def.select ??
      Object.fromEntries(
        [...columns.keys()].map((name): [string, Expr] => [
          name,
          { type: "column", path: [def.as, name] },
        ]),
      );
    return {
      type: "insertInto",
      ...this.#insertion(),
      recordsSelectQuery: { ...def, select: this.#newExprs(this.#given(all)) },
    };
  }

  #upsert({
    existsSelectQuery: query,
    insertRecord,
    updateRecord,
  }: UpsertQueryDef): UpsertQueryDef {
    const { rule, reads } = this;
    const { from, groupBy, having, ctes } = query;
    rule.need("update");
    const isTable =
      typeof from === "object" &&
      !Array.isArray(from) &&
      !("type" in from) &&
      reads.book.find(from) === rule;
    if (!isTable || groupBy?.length || having?.length || ctes?.length || query.with) {
      throw forbidden("An upsert must find its rows in its own table, without grouping or CTEs.");
    }
    return {
      type: "upsert",
      ...this.#insertion(),
      existsSelectQuery: { type: "select", from: rule.name, ...this.#rows(query) },
      // One record often serves both cases, so what the server sets is passed over in both.
      updateRecord: this.#changes(Object.fromEntries(this.#given(updateRecord))),
      insertRecord: this.#newExprs(
        this.#given(insertRecord).map(([name, expr]) => [name, reads.expr(expr, this.#scope)]),
      ),
    };
  }
}

export function policeWrite(reads: ReadRewriter, given: WriteQueryDef): PolicedWrite {
  const rule = reads.book.find(given.table);
  const { primaryKey, aiColName } = rule;
  const rewriter = new WriteRewriter(reads, rule);
  const def = rewriter.rewrite(given);

  const mustVerify = def.type !== "delete" && rewriter.filter.length > 0;
  if (mustVerify && primaryKey.length === 0) {
    throw forbidden(
      `${quote(rule.name.name)} has a row filter and no primary key, so its new values cannot be checked.`,
    );
  }
  if (given.output) rule.need("select");
  const shown = given.output?.columns.filter(
    (name) => Object.hasOwn(rule.kinds, name) && !rule.isHidden(name),
  );
  const columns = [
    ...new Set([...(shown ?? []), ...(mustVerify || shown?.length === 0 ? primaryKey : [])]),
  ];
  if (columns.length > 0) def.output = { columns, pkColNames: primaryKey, aiColName };
  return { def, rule, shown, mustVerify };
}

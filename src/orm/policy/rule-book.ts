import { quote } from "../../common/errors.js";
import { isRecord, isStringArray } from "../../common/shapes.js";
import { createDbContext, type DbContextDef } from "../context/db-context.js";
import type { ColumnPrimitiveStr, DefValue } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import type { QueryDefObjectName } from "../defs/query-def.js";
import { forbidden } from "../errors.js";
import type { DbContextBase, DbContextExecutor } from "../executor.js";
import type { WhereExprUnit } from "../expr/expr-unit.js";
import type { Source } from "../query/query-state.js";
import { queryable } from "../query/queryable.js";
import { factsOf, isView } from "../query/sources.js";
import { toDefValue } from "../query/write-values.js";
import type { AnyTable } from "../schema/table.js";
import type { Operation } from "./policies.js";
import { PRIVATE } from "./private-name.js";

/** Where a name with no database or schema is. */
export interface Namespace {
  readonly database?: string;
  readonly schema?: string;
}

interface GivenRule {
  allow: string[];
  where?: (row: unknown, db: DbContextBase) => WhereExprUnit[];
  hidden?: string[];
  readOnly?: string[];
  set?: Record<string, unknown>;
}

const RULE_FIELDS = ["allow", "where", "hidden", "readOnly", "set"];
const OPERATIONS = ["select", "insert", "update", "delete"] satisfies Operation[];

/** A slip in a rule could open a table, so each one is an error. It is the server's, not the caller's. */
function checkRule(key: string, rule: unknown, columns: object): asserts rule is GivenRule {
  const fail = (problem: string): never => {
    throw new TypeError(`The policy for ${quote(key)} ${problem}.`);
  };
  if (!isRecord(rule)) return fail("must be an object");
  const { allow, where, hidden = [], readOnly = [], set = {} } = rule;
  for (const field of Object.keys(rule))
    if (!RULE_FIELDS.includes(field)) fail(`has the unknown field ${quote(field)}`);
  if (
    !isStringArray(allow) ||
    allow.some((operation) => !OPERATIONS.includes(operation as Operation))
  ) {
    fail(`needs allow, as a list of: ${OPERATIONS.join(", ")}`);
  }
  if (where !== undefined && typeof where !== "function") fail("needs where to be a function");
  if (!isStringArray(hidden) || !isStringArray(readOnly) || !isRecord(set)) {
    return fail("needs hidden and readOnly to be lists of columns, and set an object");
  }
  for (const name of [...hidden, ...readOnly, ...Object.keys(set)]) {
    if (!Object.hasOwn(columns, name)) fail(`names ${quote(name)}, which is not a column`);
  }
  for (const [name, value] of Object.entries(set)) {
    if (value === undefined) fail(`sets ${quote(name)} to undefined. Write null if that is meant`);
  }
}

/** One table's rule for one caller, with what the schema says of the table. */
export class Rule {
  readonly name: QueryDefObjectName;
  readonly kinds: Readonly<Record<string, ColumnPrimitiveStr>>;
  readonly primaryKey: string[] = [];
  readonly aiColName: string | undefined;
  readonly set: Record<string, DefValue> = {};
  readonly #given: GivenRule;

  constructor(
    key: string,
    private readonly source: Source,
    given: unknown,
    private readonly db: DbContextBase,
  ) {
    this.name = db.getQueryDefObjectName(source);
    this.kinds = queryable(db, source as AnyTable, PRIVATE)().getResultMeta().columns;
    checkRule(key, given, this.kinds);
    this.#given = given;
    if (isView(source)) return;
    const facts = factsOf(source);
    this.primaryKey = [...facts.primaryKey];
    this.aiColName = facts.aiColName;
    for (const [name, value] of Object.entries(given.set ?? {}))
      this.set[name] = toDefValue(value, this.kinds[name]!, name);
  }

  allows(operation: Operation): boolean {
    return (
      this.#given.allow.includes(operation) && (operation === "select" || !isView(this.source))
    );
  }

  need(operation: Operation): void {
    if (!this.allows(operation))
      throw forbidden(`The policy does not allow ${operation} on ${quote(this.name.name)}.`);
  }

  isHidden(column: string): boolean {
    return !this.allows("select") || (this.#given.hidden?.includes(column) ?? false);
  }

  /** Names are matched exactly: a database may take another spelling for a protected column. */
  needWritable(column: string): void {
    const isFixed =
      column === this.aiColName ||
      Object.hasOwn(this.set, column) ||
      this.#given.readOnly?.includes(column);
    if (isFixed || !Object.hasOwn(this.kinds, column)) {
      throw forbidden(
        `The policy does not allow writing ${quote(column)} of ${quote(this.name.name)}.`,
      );
    }
  }

  /** The conditions for a row to exist for this caller, where the table has this alias. */
  filter(alias: string): Expr[] {
    const { where } = this.#given;
    if (!where) return [];
    const all = queryable(this.db, this.source as AnyTable, alias)();
    return all.where((row) => where(row, this.db)).getSelectQueryDef().where ?? [];
  }
}

/** The rules for one call. A table that has none does not exist, as far as the caller can tell. */
export class RuleBook {
  readonly #sources: Record<string, Source>;
  readonly #rules = new Map<string, Rule>();
  readonly #db: DbContextBase;

  constructor(
    def: DbContextDef,
    private readonly given: object,
    private readonly namespace: Namespace,
  ) {
    this.#sources = { ...def.tables, ...def.views };
    for (const key of Object.keys(given)) {
      if (!Object.hasOwn(this.#sources, key))
        throw new TypeError(`The policies name ${quote(key)}, which is no table or view.`);
    }
    // It only builds the filters' subqueries, so it needs no executor.
    this.#db = createDbContext(def, {} as DbContextExecutor, namespace);
    let count = 0;
    this.#db.getNextAlias = () => `${PRIVATE}_${++count}`;
  }

  find(wanted: QueryDefObjectName): Rule {
    const { database, schema } = this.namespace;
    for (const [key, given] of Object.entries(this.given)) {
      const source = this.#sources[key]!;
      if (given === undefined || source.meta.name !== wanted.name) continue;
      const own = this.#db.getQueryDefObjectName(source);
      if (
        own.database !== (wanted.database ?? database) ||
        own.schema !== (wanted.schema ?? schema)
      )
        continue;
      if (!this.#rules.has(key)) this.#rules.set(key, new Rule(key, source, given, this.#db));
      return this.#rules.get(key)!;
    }
    throw forbidden(
      `The policy does not allow any use of ${quote(wanted.name)} in that database and schema.`,
    );
  }
}

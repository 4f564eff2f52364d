import { quote } from "../../common/errors.js";
import type { DefValue, Dialect } from "../defs/column-types.js";
import type { Expr, Placeholder } from "../defs/expr-def.js";
import type { QueryDefObjectName, SelectQueryDef } from "../defs/query-def.js";
import { DbError, DbErrorCode, invalidQuery } from "../errors.js";
import { renderLiteral } from "./ddl/literals.js";
import { renderCondition, renderValue } from "./expressions/render-expression.js";
import type { Statement } from "./plan.js";
import { renderSelect } from "./select/render-select.js";

/** The database that SQL is written for. */
export interface Target {
  readonly dialect: Dialect;
  /** For `mysql`: whether the server is MariaDB, which has `RETURNING` and lacks `LATERAL`. */
  readonly isMariaDb: boolean;
  /** Minutes east of UTC of the clock that `datetime` columns hold. */
  readonly offsetMinutes: number;
  /** A select gives no more flat rows than this. */
  readonly rowCap?: number;
  /** On SQLite, makes statements check the time as they go. */
  readonly deadline?: {
    /** Columns of the table or view with this quoted name. Unless they must be among its `*`, a rowid will do. */
    columnsOf(table: string, mustBeListed: boolean): readonly string[];
  };
}

interface Spelling {
  readonly title: string;
  readonly quotes: readonly [open: string, close: string];
  readonly maxParams: number;
  /** Nothing where parameters go by position. */
  readonly paramPrefix?: string;
}

const SPELLINGS: Record<Dialect, Spelling> = {
  postgresql: { title: "PostgreSQL", quotes: ['"', '"'], maxParams: 65_535, paramPrefix: "$" },
  mysql: { title: "MySQL", quotes: ["`", "`"], maxParams: 65_535 },
  // Of SQL Server's 2,100, sp_executesql takes two itself.
  mssql: { title: "SQL Server", quotes: ["[", "]"], maxParams: 2098, paramPrefix: "@p" },
  // Not double quotes: SQLite may read an unknown name in those as text.
  sqlite: { title: "SQLite", quotes: ["`", "`"], maxParams: 32_766 },
};

/** Emulations repeat their operands, so a small definition can stand for a vast statement. */
const MAX_WRITTEN = 128 * 1024 * 1024;

/** No name or literal can hold it, so it can mark parameters until the statement is whole. */
const MARK = "\0";

/** 20 characters of up to three bytes fit PostgreSQL's 63 bytes, the shortest limit of any dialect. */
const isShortAlias = (name: string): boolean => name.length <= 20 || /^[ -~]{1,60}$/.test(name);

/**
 * The writing of one statement. Its fragments are plain text, which can be made in any order and
 * used any number of times: `finish` puts their parameters in place.
 */
export class Compilation {
  readonly dialect: Dialect;
  /** Asked first about every expression: lets a clause put SQL of its own in place of some. */
  rewrite: ((expr: Expr) => string | undefined) | undefined;

  readonly #spelling: Spelling;
  readonly #values: (DefValue | Placeholder)[] = [];
  #written = 0;
  #longAliases: Map<string, string> | undefined;

  /** With `isInline`, values are written as literals, for DDL, which cannot bind any. */
  constructor(
    readonly target: Target,
    readonly isInline = false,
  ) {
    this.dialect = target.dialect;
    this.#spelling = SPELLINGS[target.dialect];
  }

  get maxParams(): number {
    return this.#spelling.maxParams;
  }

  /** Never in DDL, which is stored, and run by other connections. */
  get hasDeadline(): boolean {
    return this.target.deadline !== undefined && !this.isInline;
  }

  /** Gives the SQL that stands for a value. */
  bind(value: DefValue | Placeholder): string {
    if (this.isInline) return renderLiteral(this, value);
    return MARK + (this.#values.push(value) - 1) + MARK;
  }

  /** Quotes the name of something that exists in the database. */
  name(name: string): string {
    if (typeof name !== "string" || name === "" || name.includes(MARK)) {
      throw invalidQuery(`${quote(String(name))} cannot be a name.`);
    }
    const [open, close] = this.#spelling.quotes;
    return open + (name.includes(close) ? name.replaceAll(close, close + close) : name) + close;
  }

  /** Quotes an alias or a column, giving one that a database would cut a short stand-in. */
  alias(name: string): string {
    if (isShortAlias(name) || !name.includes(".")) return this.name(name);
    this.#longAliases ??= new Map();
    const standIn = this.#longAliases.get(name) ?? `~${this.#longAliases.size}`;
    this.#longAliases.set(name, standIn);
    return this.name(standIn);
  }

  /** PostgreSQL cannot reach another database, MySQL has no schemas, and SQLite has neither. */
  objectName({ database, schema, name }: QueryDefObjectName): string {
    const qualifiers = {
      postgresql: [schema],
      mysql: [database],
      mssql: [database, schema ?? (database && "dbo")],
      sqlite: [],
    }[this.dialect];
    let sql = "";
    for (const part of qualifiers) if (part) sql += `${this.name(part)}.`;
    return sql + this.name(name);
  }

  /** Writes a count that SQL takes only as a literal. */
  integer(value: number, what: string): string {
    if (Number.isSafeInteger(value) && value >= 0) return String(value);
    throw invalidQuery(`${what} must be a whole number from 0 up, not ${quote(String(value))}.`);
  }

  /** An expression as a value, safe to use as an operand. */
  value(expr: Expr): string {
    return this.#counted(this.rewrite?.(expr) ?? renderValue(this, expr));
  }

  /** Conditions that must all hold, for a clause in which NULL counts as false. */
  conditions(exprs: readonly Expr[]): string {
    // SQLite would put the constant of `x = 1` in place of the x in a deadline's check, and so lift
    // the check out of its loop. The collation hides the equation from that step, but not from indexes.
    if (this.hasDeadline && exprs.length > 0)
      return exprs.map((expr) => `(${renderCondition(this, expr)}) COLLATE BINARY`).join(" AND ");
    return exprs.length === 0
      ? "1 = 1"
      : exprs.map((expr) => this.#counted(renderCondition(this, expr))).join(" AND ");
  }

  /** A query, without parentheses, that is valid as a subquery. */
  select(def: SelectQueryDef): string {
    return this.#counted(renderSelect(this, def));
  }

  refuse(feature: string): never {
    const title = this.target.isMariaDb ? "MariaDB" : this.#spelling.title;
    throw new DbError(
      DbErrorCode.UNSUPPORTED,
      `${title} (dialect "${this.dialect}") cannot do ${feature}.`,
    );
  }

  finish(text: string, columns?: readonly string[]): Statement {
    const { paramPrefix } = this.#spelling;
    const pieces = text.split(MARK);
    const params: (DefValue | Placeholder)[] = [];
    const numbers: number[] = [];
    let sql = pieces[0]!;
    for (let at = 1; at < pieces.length; at += 2) {
      const index = Number(pieces[at]);
      if (paramPrefix === undefined) params.push(this.#values[index]);
      else numbers[index] ??= params.push(this.#values[index]);
      sql += (paramPrefix === undefined ? "?" : paramPrefix + numbers[index]) + pieces[at + 1];
    }
    if (params.length > this.maxParams)
      this.refuse(`a statement with more than ${this.maxParams} parameters`);
    return { sql, params, columns };
  }

  /** A fragment counts again in each one that holds it, as it is copied again. */
  #counted(sql: string): string {
    if ((this.#written += sql.length) <= MAX_WRITTEN) return sql;
    throw invalidQuery(
      `The query is too complex: writing its SQL takes more than ${MAX_WRITTEN} characters.`,
    );
  }
}

import { quote } from "../../common/errors.js";
import { Sequence } from "../../common/sequence.js";
import type { DefValue, ResultMeta } from "../defs/column-types.js";
import type { QueryDef, QueryDefObjectName } from "../defs/query-def.js";
import { DbError, dbError, DbErrorCode, DbTransactionError, forbidden } from "../errors.js";
import type { DbContextExecutor, Row } from "../executor.js";
import type { IsolationLevel } from "../isolation-level.js";
import type { Policies } from "./policies.js";
import { PRIVATE } from "./private-name.js";
import { ReadRewriter } from "./read-rewriter.js";
import { type Namespace, RuleBook } from "./rule-book.js";
import { type PolicedWrite, policeWrite } from "./write-rewriter.js";
import { verifyWrittenRows } from "./written-rows.js";

type Step = { readonly def: QueryDef } | PolicedWrite;

function police(reads: ReadRewriter, def: QueryDef): Step {
  switch (def.type) {
    case "select":
      return { def: reads.statement(def) };
    case "insert":
    case "insertIfNotExists":
    case "insertInto":
    case "update":
    case "delete":
    case "upsert":
      return policeWrite(reads, def);
    case "savepoint":
    case "releaseSavepoint":
    case "rollbackToSavepoint":
      // Apart from those of server code on the same connection.
      return { def: { type: def.type, name: `caller_${def.name}` } };
    default:
      throw forbidden(`The policy does not allow ${quote(def.type)}.`);
  }
}

/** A database's own message may quote any value that it met, so only the code is passed on. */
function rethrowMasked(error: unknown): never {
  if (!(error instanceof DbError)) throw error;
  const { code, message, originalError } = error;
  const masked =
    originalError === undefined
      ? message.replaceAll(PRIVATE, "row")
      : `The database refused the query: ${code}.`;
  throw dbError(code, masked, originalError);
}

/** A connection on which every definition is held to the caller's policies. */
export class PolicedConnection {
  #isInTransaction = false;
  /** Set if a refused write could not be undone, after which nothing may commit it. */
  #isTainted = false;
  readonly #calls = new Sequence();

  constructor(
    private readonly inner: DbContextExecutor,
    private readonly namespace: Namespace,
  ) {}

  beginTransaction(isolationLevel?: IsolationLevel): Promise<void> {
    return this.#inTurn(async () => {
      await this.inner.beginTransaction(isolationLevel);
      this.#isInTransaction = true;
    });
  }

  commitTransaction(): Promise<void> {
    return this.#inTurn(async () => {
      this.#refuseIfTainted();
      // If this fails, the next checked write tries to begin a transaction, which is safe either way.
      this.#isInTransaction = false;
      await this.inner.commitTransaction();
    });
  }

  rollbackTransaction(): Promise<void> {
    return this.#inTurn(async () => {
      this.#isInTransaction = false;
      await this.inner.rollbackTransaction();
      this.#isTainted = false;
    });
  }

  /** If any definition is refused, none runs. */
  executeDefs<TContext>(
    policies: Policies<TContext>,
    ctx: TContext,
    defs: QueryDef[],
    metas?: (ResultMeta | undefined)[],
  ): Promise<Row[][]> {
    return this.#inTurn(async () => {
      this.#refuseIfTainted();
      const book = new RuleBook(
        policies.dbContextDef,
        await policies.rulesFor(ctx),
        this.namespace,
      );
      const steps = defs.map((def) => {
        const reads = new ReadRewriter(book, this.inner.dialect, false);
        const step = police(reads, def);
        return reads.sawFallible
          ? police(new ReadRewriter(book, this.inner.dialect, true), def)
          : step;
      });
      const results: Row[][] = [];
      for (const [index, step] of steps.entries()) {
        results.push(
          "rule" in step ? await this.#write(step) : await this.#run(step.def, metas?.[index]),
        );
      }
      return results;
    });
  }

  /** As an ordinary insert, since a driver's fast path gives no keys to check. */
  async bulkInsert<TContext>(
    policies: Policies<TContext>,
    ctx: TContext,
    table: QueryDefObjectName,
    records: Record<string, DefValue>[],
  ): Promise<void> {
    await this.executeDefs(policies, ctx, [{ type: "insert", table, records }]);
  }

  async #run(def: QueryDef, meta?: ResultMeta): Promise<Row[]> {
    return (await this.inner.executeDefs([def], [meta]))[0] ?? [];
  }

  async #write({ def, rule, shown, mustVerify }: PolicedWrite): Promise<Row[]> {
    // The schema's kinds and not the caller's, since the check depends on reading the keys right.
    const write = (): Promise<Row[]> => this.#run(def, { columns: rule.kinds, joins: {} });
    const rows = mustVerify
      ? await this.#atomically(async () => {
          const written = await write();
          await verifyWrittenRows(this.inner, rule, written);
          return written;
        })
      : await write();
    return shown
      ? rows.map((row) => Object.fromEntries(shown.map((name) => [name, row[name]])))
      : [];
  }

  async #atomically<T>(work: () => Promise<T>): Promise<T> {
    const { inner } = this;
    const isNested = this.#isInTransaction;
    const savepoint = (
      type: "savepoint" | "releaseSavepoint" | "rollbackToSavepoint",
    ): Promise<unknown> => this.#run({ type, name: PRIVATE });
    await (isNested ? savepoint("savepoint") : inner.beginTransaction());
    try {
      const result = await work();
      await (isNested ? savepoint("releaseSavepoint") : inner.commitTransaction());
      return result;
    } catch (error) {
      const undoing = isNested
        ? savepoint("rollbackToSavepoint").then(() => savepoint("releaseSavepoint"))
        : inner.rollbackTransaction();
      await undoing.catch((failure: DbError) => {
        this.#isTainted = failure.code !== DbErrorCode.NO_ACTIVE_TRANSACTION;
      });
      throw error;
    }
  }

  #refuseIfTainted(): void {
    if (!this.#isTainted) return;
    throw new DbTransactionError(
      DbErrorCode.TRANSACTION_ABORTED,
      "A failed write could not be undone. Roll the transaction back.",
    );
  }

  /** One call at a time, so that no commit or read comes between a write and its check. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.#calls.run(work).catch(rethrowMasked);
  }
}

import { quote } from "../../../common/errors.js";
import type { Dialect } from "../../defs/column-types.js";
import type { DdlQueryDef } from "../../defs/ddl-def.js";
import type { QueryDef, SelectQueryDef, WriteQueryDef } from "../../defs/query-def.js";
import { invalidQuery } from "../../errors.js";
import { Compilation, type Target } from "../compilation.js";
import type { Plan, Steps } from "../plan.js";
import { constraintName } from "./constraint-name.js";
import { acquireLock, releaseLock } from "./locks.js";
import { MssqlWriter } from "./mssql.js";
import { MysqlWriter } from "./mysql.js";
import { PostgresqlWriter } from "./postgresql.js";
import { createProc, dropProc, execProc } from "./procedures.js";
import type { SchemaWriter, Work } from "./schema-writer.js";
import { SqliteWriter } from "./sqlite.js";

const WRITERS: Record<Dialect, new (target: Target) => SchemaWriter> = {
  postgresql: PostgresqlWriter,
  mysql: MysqlWriter,
  mssql: MssqlWriter,
  sqlite: SqliteWriter,
};

const SAVEPOINT_VERBS = {
  savepoint: { standard: "SAVEPOINT", mssql: "SAVE TRANSACTION" },
  rollbackToSavepoint: { standard: "ROLLBACK TO SAVEPOINT", mssql: "ROLLBACK TRANSACTION" },
  // SQL Server keeps a savepoint until the transaction ends.
  releaseSavepoint: { standard: "RELEASE SAVEPOINT", mssql: undefined },
};

function* changeSchema(writer: SchemaWriter, def: DdlQueryDef): Work {
  switch (def.type) {
    case "clearSchema":
      return yield* writer.clearSchema(def);
    case "createTable":
      if (def.ifNotExists && (yield* writer.has("table", def.table))) return;
      return yield* writer.createTable(def);
    case "dropTable":
      if (def.ifExists && (yield* writer.lacks("table", def.table))) return;
      return yield* writer.dropTable(def);
    case "truncate":
      return yield* writer.truncate(def);
    case "renameTable":
      return yield* writer.renameTable(def);
    case "addColumn":
      if (def.ifNotExists && (yield* writer.has("column", def.table, def.column.name))) return;
      return yield* writer.addColumn(def);
    case "modifyColumn":
      return yield* writer.modifyColumn(def);
    case "dropColumn":
      if (def.ifExists && (yield* writer.lacks("column", def.table, def.column))) return;
      return yield* writer.dropColumn(def);
    case "renameColumn":
      return yield* writer.renameColumn(def);
    case "addPrimaryKey":
      return yield* writer.addPrimaryKey(def);
    case "dropPrimaryKey":
      return yield* writer.dropPrimaryKey(def);
    case "addForeignKey":
      return yield* writer.addForeignKey(def);
    case "addCheck":
      return yield* writer.addCheck(def);
    case "dropForeignKey":
    case "dropCheck": {
      const kind = def.type === "dropCheck" ? "check" : "foreignKey";
      const name = constraintName(def.type === "dropCheck" ? def.check : def.foreignKey);
      if (def.ifExists && (yield* writer.lacks(kind, def.table, name))) return;
      return yield* writer.dropConstraint({ kind, table: def.table, name });
    }
    case "addIndex":
      if (
        def.ifNotExists &&
        (yield* writer.has("index", def.table, constraintName(def.index.name)))
      )
        return;
      return yield* writer.addIndex(def);
    case "dropIndex":
      if (def.ifExists && (yield* writer.lacks("index", def.table, constraintName(def.index))))
        return;
      return yield* writer.dropIndex(def.table, constraintName(def.index));
    case "createView":
      if (def.ifNotExists && (yield* writer.has("view", def.view))) return;
      return yield* writer.createView(def);
    case "dropView":
      if (def.ifExists && (yield* writer.lacks("view", def.view))) return;
      return yield* writer.dropView(def);
    case "createProc":
      return yield* createProc(writer, def);
    case "dropProc":
      return yield* dropProc(writer, def);
    default:
      throw invalidQuery(`${quote(String((def as QueryDef).type))} is not a type of statement.`);
  }
}

function planOf(work: () => Iterable<never> | Work, isAtomic = false): Plan {
  return {
    isAtomic,
    *steps(): Steps {
      yield* work();
      return undefined;
    },
  };
}

/** Plans any statement that neither reads nor writes rows by itself. */
export function planCommand(
  target: Target,
  def: Exclude<QueryDef, SelectQueryDef | WriteQueryDef>,
): Plan {
  if (def.type === "execProc") return execProc(new Compilation(target), def);
  const writer = new WRITERS[target.dialect](target);
  const isMssql = target.dialect === "mssql";
  switch (def.type) {
    case "schemaExists":
      return writer.statement(writer.findSchema(def.database, def.schema));
    case "tableExists":
      return writer.statement(writer.find("table", def.table));
    case "savepoint":
    case "releaseSavepoint":
    case "rollbackToSavepoint": {
      const verb = SAVEPOINT_VERBS[def.type][isMssql ? "mssql" : "standard"];
      return verb ? writer.statement(`${verb} ${writer.c.name(def.name)}`) : planOf(() => []);
    }
    case "switchFk":
      return planOf(() => writer.switchFk(def.table, def.enabled));
    case "acquireLock":
      return planOf(() => acquireLock(writer, def.name));
    case "releaseLock":
      return planOf(() => releaseLock(writer, def.name));
    default: {
      // MySQL commits at each change, SQLite's steps begin their own transaction, and SQL Server
      // cannot create a database inside one.
      const isAtomic = target.dialect === "postgresql" || (isMssql && def.type !== "clearSchema");
      return planOf(() => changeSchema(writer, def), isAtomic);
    }
  }
}

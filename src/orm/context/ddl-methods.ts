import type { QueryDef } from "../defs/query-def.js";
import { DdlDefs } from "./ddl-defs.js";

type Args<TTwin extends keyof DdlDefs> = Parameters<DdlDefs[TTwin]>;

/** The methods of a `db` that change the schema, which are refused inside a transaction, or ask about it. */
export abstract class DbContextDdlMethods extends DdlDefs {
  abstract executeDefs(defs: QueryDef[]): Promise<unknown[][]>;

  /** Creates it with its primary key and checks. Foreign keys and indexes are added by their own methods. */
  async createTable(...args: Args<"getCreateTableQueryDef">): Promise<void> {
    await this.executeDefs([this.getCreateTableQueryDef(...args)]);
  }

  async createView(...args: Args<"getCreateViewQueryDef">): Promise<void> {
    await this.executeDefs([this.getCreateViewQueryDef(...args)]);
  }

  async createProc(...args: Args<"getCreateProcQueryDef">): Promise<void> {
    await this.executeDefs([this.getCreateProcQueryDef(...args)]);
  }

  async dropTable(...args: Args<"getDropTableQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropTableQueryDef(...args)]);
  }

  async dropView(...args: Args<"getDropViewQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropViewQueryDef(...args)]);
  }

  async dropProc(...args: Args<"getDropProcQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropProcQueryDef(...args)]);
  }

  async renameTable(...args: Args<"getRenameTableQueryDef">): Promise<void> {
    await this.executeDefs([this.getRenameTableQueryDef(...args)]);
  }

  /** Removes every row. */
  async truncate(...args: Args<"getTruncateQueryDef">): Promise<void> {
    await this.executeDefs([this.getTruncateQueryDef(...args)]);
  }

  async addColumn(...args: Args<"getAddColumnQueryDef">): Promise<void> {
    await this.executeDefs([this.getAddColumnQueryDef(...args)]);
  }

  /** Gives a column a whole new definition. */
  async modifyColumn(...args: Args<"getModifyColumnQueryDef">): Promise<void> {
    await this.executeDefs([this.getModifyColumnQueryDef(...args)]);
  }

  async dropColumn(...args: Args<"getDropColumnQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropColumnQueryDef(...args)]);
  }

  async renameColumn(...args: Args<"getRenameColumnQueryDef">): Promise<void> {
    await this.executeDefs([this.getRenameColumnQueryDef(...args)]);
  }

  async addPrimaryKey(...args: Args<"getAddPrimaryKeyQueryDef">): Promise<void> {
    await this.executeDefs([this.getAddPrimaryKeyQueryDef(...args)]);
  }

  async dropPrimaryKey(...args: Args<"getDropPrimaryKeyQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropPrimaryKeyQueryDef(...args)]);
  }

  /** Without `relation`, it adds the one that the table's builder has under that name. */
  async addForeignKey(...args: Args<"getAddForeignKeyQueryDef">): Promise<void> {
    await this.executeDefs([this.getAddForeignKeyQueryDef(...args)]);
  }

  /** Takes the relation's name, or the constraint's own as `{ name }`. */
  async dropForeignKey(...args: Args<"getDropForeignKeyQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropForeignKeyQueryDef(...args)]);
  }

  async addIndex(...args: Args<"getAddIndexQueryDef">): Promise<void> {
    await this.executeDefs([this.getAddIndexQueryDef(...args)]);
  }

  /** Takes the index's columns, or its name. */
  async dropIndex(...args: Args<"getDropIndexQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropIndexQueryDef(...args)]);
  }

  /** Without `condition`, it adds the one that the table's builder has under that key. */
  async addCheck(...args: Args<"getAddCheckQueryDef">): Promise<void> {
    await this.executeDefs([this.getAddCheckQueryDef(...args)]);
  }

  /** Takes the check's key, or the constraint's own name as `{ name }`. */
  async dropCheck(...args: Args<"getDropCheckQueryDef">): Promise<void> {
    await this.executeDefs([this.getDropCheckQueryDef(...args)]);
  }

  /** Drops everything in a schema: the context's, by default. */
  async clearSchema(...args: Args<"getClearSchemaQueryDef">): Promise<void> {
    await this.executeDefs([this.getClearSchemaQueryDef(...args)]);
  }

  /** Turns the checking of foreign keys off or on. It is allowed in a transaction. */
  async switchFk(...args: Args<"getSwitchFkQueryDef">): Promise<void> {
    await this.executeDefs([this.getSwitchFkQueryDef(...args)]);
  }

  async schemaExists(...args: Args<"getSchemaExistsQueryDef">): Promise<boolean> {
    const [rows] = await this.executeDefs([this.getSchemaExistsQueryDef(...args)]);
    return Boolean(rows?.length);
  }

  async tableExists(...args: Args<"getTableExistsQueryDef">): Promise<boolean> {
    const [rows] = await this.executeDefs([this.getTableExistsQueryDef(...args)]);
    return Boolean(rows?.length);
  }
}

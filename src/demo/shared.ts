// The page imports this file too, so it may use only the entries that run in browsers.
import { defineDocument, defineEvent } from "trunkline/common";
import { defineDbContext, expr, Table } from "trunkline/orm";

export const Task = Table("Task")
  .columns((c) => ({
    id: c.int().autoIncrement(),
    title: c.varchar(200),
    status: c.varchar(10).default("todo"),
    author: c.varchar(50).default(""),
    fileName: c.varchar(255).nullable(),
    filePath: c.varchar(100).nullable(),
  }))
  .primaryKey("id")
  // Browsers write these rows, so the database has the last word on what is valid.
  .checks((task) => ({
    title: expr.ne(task.title, ""),
    status: expr.in(task.status, ["todo", "doing", "done"]),
    filePath: expr.like(task.filePath, "uploads/%"),
  }));

export const Board = defineDbContext({ tables: { task: Task } });
export const TasksChanged = defineEvent<null, null>("TasksChanged");
export const Note = defineDocument("note");

import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { getConfig } from "trunkline";
import { createOrm } from "trunkline/db";
import { defineDbContext, Table } from "trunkline/orm";
import { z } from "zod";
import { Task } from "./shared.js";

/** The server's root: its config, its database and a link to `www/`. */
export const rootPath = ".demo";
const configPath = `${rootPath}/.config.json`;

mkdirSync(rootPath, { recursive: true, mode: 0o700 });
if (!existsSync(`${rootPath}/www`)) symlinkSync("../www", `${rootPath}/www`, "junction");
if (!existsSync(configPath)) {
  const secret = randomBytes(32).toString("hex");
  const config = { version: 1, secret, orm: { board: `sqlite:${rootPath}/board.db` } };
  writeFileSync(configPath, JSON.stringify(config, null, 2), { mode: 0o600, flush: true });
}

const Config = z.object({
  version: z.literal(1),
  secret: z.string().min(32),
  orm: z.object({ board: z.string() }),
});
export const config = Config.parse(await getConfig(configPath));

const user = Table("User")
  .columns((c) => ({ name: c.varchar(50), role: c.text(), salt: c.binary(), hash: c.binary() }))
  .primaryKey("name");
const document = Table("Document")
  .columns((c) => ({ name: c.varchar(50), content: c.binary() }))
  .primaryKey("name");

const tables = { task: Task, user, document };
export const orm = createOrm(defineDbContext({ tables }), config.orm.board);
await orm.connectWithoutTransaction((db) => db.initialize());

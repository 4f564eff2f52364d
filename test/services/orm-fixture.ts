import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createOrmService, type OrmServiceOptions, type OrmServiceType } from "trunkline";
import { makeFolder, startServer } from "../support/server.js";

export const MAIN = { configName: "main" };

/** A server whose `orm.main` is `config`, and a way to log in to its Orm service. */
export async function serveOrm(config: unknown, options: OrmServiceOptions = {}) {
  const rootPath = makeFolder();
  const configure = (orm) => writeFileSync(join(rootPath, ".config.json"), JSON.stringify({ orm }));
  configure({ main: config });
  const started = await startServer({ rootPath, services: [createOrmService(options)] });
  async function logIn(user = "ann", clientOptions = {}) {
    const client = await started.connect(clientOptions);
    await client.auth(await started.token(user));
    return { client, orm: client.getService<OrmServiceType>("Orm") as any };
  }
  return { ...started, configure, logIn, ...(await logIn()) };
}

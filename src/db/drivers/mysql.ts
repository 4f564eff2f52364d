import type { ConnectionOptions } from "mysql2";
import { loadPeer } from "../../common/load-peer.js";
import type { DbSettings } from "../config.js";
import type { Driver } from "../driver.js";
import { MysqlConnection } from "./mysql-connection.js";
import { explainMysqlError } from "./mysql-errors.js";

export async function createMysqlDriver(settings: DbSettings): Promise<Driver> {
  const { default: mysql } = await loadPeer("mysql2", () => import("mysql2"));
  const { host, port, user, password, database, tls } = settings;
  const options: ConnectionOptions = {
    host,
    port,
    user,
    password,
    database,
    ssl: tls && {
      rejectUnauthorized: true,
      verifyIdentity: tls.rejectUnauthorized !== false,
      ...tls,
    },
    connectTimeout: settings.connectTimeoutMs,
    // LOAD DATA LOCAL would let the server ask for any of this machine's files.
    flags: ["-LOCAL_FILES"],
    maxPreparedStatements: Math.max(1, settings.statementCacheSize),
    supportBigNumbers: true,
    dateStrings: true,
    jsonStrings: true,
  };
  const open = (): MysqlConnection =>
    new MysqlConnection(mysql.createConnection({ ...options }), settings, open);
  return {
    explain: explainMysqlError,
    async connect() {
      const connection = open();
      try {
        await connection.setUp();
        return connection;
      } catch (error) {
        await connection.close();
        throw error;
      }
    },
  };
}

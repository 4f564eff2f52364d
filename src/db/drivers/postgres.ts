import { loadPeer } from "../../common/load-peer.js";
import type { DbSettings } from "../config.js";
import type { Driver } from "../driver.js";
import { offsetText } from "../values.js";
import { PostgresConnection, type Shared } from "./postgres-connection.js";
import { explainPostgresError } from "./postgres-errors.js";

export async function createPostgresDriver(settings: DbSettings): Promise<Driver> {
  const { default: pg } = await loadPeer("pg", () => import("pg"));
  const {
    host,
    port,
    user,
    password,
    database,
    tls,
    offsetMinutes,
    statementTimeoutMs,
    lockTimeoutMs,
  } = settings;
  const shared: Shared = {
    target: { dialect: "postgresql", isMariaDb: false, offsetMinutes },
    settings,
    schemaVersion: 0,
  };
  const setUp = [
    "DateStyle = ISO",
    "bytea_output = hex",
    "extra_float_digits = 3",
    "standard_conforming_strings = on",
    `TIME ZONE INTERVAL '${offsetText(offsetMinutes)}' HOUR TO MINUTE`,
    ...(statementTimeoutMs ? [`statement_timeout = ${statementTimeoutMs}`] : []),
    ...(lockTimeoutMs ? [`lock_timeout = ${lockTimeoutMs}`] : []),
  ].map((setting) => `SET ${setting}`);
  return {
    explain: explainPostgresError,
    async connect() {
      const connectionTimeoutMillis = settings.connectTimeoutMs;
      const ssl = tls && { ...tls };
      const client = new pg.Client({
        host,
        port,
        user,
        password,
        database,
        ssl,
        connectionTimeoutMillis,
        keepAlive: true,
      });
      const connection = new PostgresConnection(client, shared, settings.statementCacheSize);
      try {
        await client.connect();
        await client.query(setUp.join("; "));
        return connection;
      } catch (error) {
        client.connection.stream.destroy();
        throw error;
      }
    },
  };
}

import type * as Tedious from "tedious";
import { loadPeer } from "../../common/load-peer.js";
import { DbErrorCode } from "../../orm/errors.js";
import type { DbSettings } from "../config.js";
import type { Connection, Driver } from "../driver.js";
import { MssqlConnection } from "./mssql-connection.js";

/** By SQL Server's error number. */
const CODES = new Map([
  [515, DbErrorCode.NOT_NULL_VIOLATION],
  [1205, DbErrorCode.DEADLOCK],
  [1222, DbErrorCode.LOCK_TIMEOUT],
  [2601, DbErrorCode.UNIQUE_VIOLATION],
  [2627, DbErrorCode.UNIQUE_VIOLATION],
  [3902, DbErrorCode.NO_ACTIVE_TRANSACTION],
  [3903, DbErrorCode.NO_ACTIVE_TRANSACTION],
  [3930, DbErrorCode.TRANSACTION_ABORTED],
  [3960, DbErrorCode.SERIALIZATION_FAILURE],
  ...[220, 241, 242, 245, 248, 2628, 8114, 8115, 8152].map(
    (number) => [number, DbErrorCode.INVALID_VALUE] as const,
  ),
]);

/** Both a foreign key and a check fail with this number. */
const CONSTRAINT_CONFLICT = 547;

function explain(thrown: Error): { code: DbErrorCode; message: string } {
  // A statement may raise several errors, of which the first is the cause.
  const error = (
    thrown instanceof AggregateError ? (thrown.errors[0] ?? thrown) : thrown
  ) as Tedious.RequestError;
  const { number, message } = error;
  if (
    error.constructor.name === "ConnectionError" ||
    error.code === "EINVALIDSTATE" ||
    error.code === "ECLOSE"
  ) {
    return { code: DbErrorCode.CONNECTION_FAILED, message };
  }
  if (error.code === "ETIMEOUT") return { code: DbErrorCode.STATEMENT_TIMEOUT, message };
  if (number === CONSTRAINT_CONFLICT) {
    return {
      code: / CHECK /.test(message)
        ? DbErrorCode.CHECK_VIOLATION
        : DbErrorCode.FOREIGN_KEY_VIOLATION,
      message,
    };
  }
  const code = CODES.get(number ?? 0) ?? DbErrorCode.QUERY_FAILED;
  // These messages quote the value.
  if (code === DbErrorCode.INVALID_VALUE)
    return { code, message: `A value does not fit its type (SQL Server error ${number}).` };
  return { code, message: message.replace(/ The duplicate key value is .*/s, "") };
}

function configOf(settings: DbSettings): Tedious.ConnectionConfiguration {
  const { host, port, user, password, database, tls } = settings;
  return {
    server: host,
    authentication: { type: "default", options: { userName: user, password } },
    options: {
      port,
      database,
      encrypt: tls !== undefined,
      trustServerCertificate: tls?.rejectUnauthorized === false,
      serverName: tls?.servername,
      cryptoCredentialsDetails: { ca: tls?.ca, cert: tls?.cert, key: tls?.key },
      connectTimeout: settings.connectTimeoutMs,
      requestTimeout: settings.statementTimeoutMs ?? 0,
      useUTC: true,
      lowerCaseGuids: true,
    },
  };
}

/** SQL Server 2012 and later, and Azure SQL, through `tedious`. */
export async function createMssqlDriver(settings: DbSettings): Promise<Driver> {
  const tedious = await loadPeer("tedious@19", () => import("tedious"));
  const target = {
    dialect: "mssql",
    isMariaDb: false,
    offsetMinutes: settings.offsetMinutes,
  } as const;

  async function connect(): Promise<Connection> {
    const socket = new tedious.Connection(configOf(settings));
    const connection = new MssqlConnection(tedious, socket, target);
    try {
      await new Promise<void>((resolve, reject) =>
        socket.connect((error) => (error ? reject(error) : resolve())),
      );
      const { lockTimeoutMs } = settings;
      if (lockTimeoutMs !== undefined)
        await connection.run(`SET LOCK_TIMEOUT ${Math.ceil(lockTimeoutMs)}`, []);
      return connection;
    } catch (error) {
      await connection.close();
      throw error;
    }
  }
  return { connect, explain };
}

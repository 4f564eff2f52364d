import { randomUUID } from "node:crypto";
import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { loadPeer } from "../../common/load-peer.js";
import { DbErrorCode } from "../../orm/errors.js";
import { registerSqliteFunctions } from "../../orm/sql/expressions/sqlite-functions.js";
import type { DbSettings } from "../config.js";
import type { Driver } from "../driver.js";
import { DEFAULT_LOCK_TIMEOUT_MS, type Shared, SqliteConnection } from "./sqlite-connection.js";
import { whenFree, WriteGate } from "./sqlite-locks.js";

/** By message, since the library gives no code for a statement that returns rows. */
const CODES: [RegExp, DbErrorCode][] = [
  [/^UNIQUE constraint/, DbErrorCode.UNIQUE_VIOLATION],
  [/^FOREIGN KEY constraint/, DbErrorCode.FOREIGN_KEY_VIOLATION],
  [/^NOT NULL constraint/, DbErrorCode.NOT_NULL_VIOLATION],
  // The unnamed checks that stand in for a type's length or range, which SQLite does not enforce.
  [/^CHECK constraint failed: (?:length|ifnull|abs)\([`"]/, DbErrorCode.INVALID_VALUE],
  [/^CHECK constraint/, DbErrorCode.CHECK_VIOLATION],
  [/^database (?:table )?is locked/, DbErrorCode.LOCK_TIMEOUT],
  [
    /^(?:datatype mismatch|BigInt value is too large|cannot store|integer overflow|malformed JSON)/,
    DbErrorCode.INVALID_VALUE,
  ],
];

export async function createSqliteDriver(settings: DbSettings): Promise<Driver> {
  const { DatabaseSync } = await loadPeer(
    "@photostructure/sqlite@1",
    () => import("@photostructure/sqlite"),
  );
  const isInMemory = settings.filename === ":memory:";
  let path = isInMemory ? randomUUID() : resolve(settings.filename);
  const shared: Shared = {
    settings,
    target: { dialect: "sqlite", isMariaDb: false, offsetMinutes: settings.offsetMinutes },
    // Unlike ":memory:", a memdb is shared by the connections that name it, with the usual locks.
    open: (suffix) =>
      new DatabaseSync(isInMemory ? `file:/${path}${suffix}?vfs=memdb` : path + suffix, {
        enableForeignKeyConstraints: true,
        readBigInts: true,
        returnArrays: true,
        timeout: 0,
      }),
  };
  // A database in memory lasts as long as one connection to it.
  const keeper = isInMemory ? shared.open("") : undefined;
  return {
    explain: ({ message }) => ({
      code: CODES.find(([pattern]) => pattern.test(message))?.[1] ?? DbErrorCode.QUERY_FAILED,
      message,
    }),
    close: () => keeper?.close(),
    async connect() {
      const db = shared.open("");
      try {
        registerSqliteFunctions(db);
        if (!isInMemory) {
          await whenFree(
            () => db.exec("PRAGMA journal_mode = WAL"),
            settings.lockTimeoutMs ?? DEFAULT_LOCK_TIMEOUT_MS,
          );
          path = realpathSync(path);
        }
      } catch (error) {
        db.close();
        throw error;
      }
      return new SqliteConnection(db, WriteGate.join(path), shared);
    },
  };
}

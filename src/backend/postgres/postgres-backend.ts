import { checkOptionNames } from "../../common/option-checks.js";
import type { Commands, Link } from "../link.js";
import { RemoteBackend, type RemoteOptions } from "../remote-backend.js";
import { dialPostgres } from "./dial-postgres.js";

export interface PostgresBackendOptions extends RemoteOptions {
  /** Such as `postgresql://user:password@host:5432/database`. `undefined` is refused. */
  connectionString: string | undefined;
  /** Starts the name of each of its tables. `trunkline` by default. */
  tableName?: string;
}

/** It goes into SQL unquoted, and leaves room for a suffix in PostgreSQL's 63 bytes. */
const TABLE_NAME = /^[a-z_][a-z0-9_]{0,39}$/;

/** Keeps values in PostgreSQL, and passes messages by NOTIFY. It needs the package `pg`. */
export class PostgresBackend extends RemoteBackend {
  readonly #url: string;
  readonly #tableName: string;

  constructor(options: PostgresBackendOptions) {
    checkOptionNames("postgres", options, ["connectionString", "tableName", "timeoutMs"]);
    super("postgres", options);
    const { connectionString, tableName = "trunkline" } = options;
    // The error leaves out the value, which may hold a password.
    if (typeof connectionString !== "string" || !/^postgres(ql)?:\/\//.test(connectionString)) {
      throw new TypeError(
        "postgres.connectionString must be a URL that starts with postgresql://.",
      );
    }
    if (typeof tableName !== "string" || !TABLE_NAME.test(tableName)) {
      throw new TypeError(
        "postgres.tableName must be 1 to 40 of a-z, 0-9 and _, and not start with a digit.",
      );
    }
    this.#url = connectionString;
    this.#tableName = tableName;
  }

  /** @internal */
  protected dial(link: Link): Promise<Commands> {
    return dialPostgres(link, this.#url, this.#tableName);
  }
}

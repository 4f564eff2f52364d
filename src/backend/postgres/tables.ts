import type { Client } from "pg";
import { checkFormat } from "../../common/check-format.js";

/** The version of the tables' layout and of what is sent by NOTIFY. */
const LAYOUT = 1;
const EXPIRING_TABLES = ["values", "counters", "messages"];

export const SWEEP_ROWS = 5000;

const createTables = (name: string): string => `
  CREATE TABLE ${name}_head (layout int NOT NULL, position bigint NOT NULL, started_at timestamptz);
  INSERT INTO ${name}_head VALUES (${LAYOUT}, 0, NULL);
  CREATE TABLE ${name}_values (
    key text COLLATE "C" PRIMARY KEY, revision text NOT NULL, bytes bytea NOT NULL,
    expires_at timestamptz NOT NULL);
  CREATE UNLOGGED TABLE ${name}_counters (
    key text COLLATE "C" PRIMARY KEY, count bigint NOT NULL, expires_at timestamptz NOT NULL);
  CREATE UNLOGGED TABLE ${name}_messages (
    key bigint PRIMARY KEY, bytes bytea NOT NULL, expires_at timestamptz NOT NULL);
  ${EXPIRING_TABLES.map((table) => `CREATE INDEX ON ${name}_${table} (expires_at);`).join("")}`;

// A restart or a failover may have lost the last positions, so they go on from the clock.
const skipPositions = (name: string): string => `
  UPDATE ${name}_head
  SET position = greatest(position, (extract(epoch FROM now()) * 1e6)::bigint),
    started_at = pg_postmaster_start_time()
  WHERE started_at IS DISTINCT FROM pg_postmaster_start_time()`;

/** Creates the tables if they are missing, and gives the name of their channel. */
export async function prepareTables(client: Client, name: string): Promise<string> {
  const ask = async (sql: string, ...values: string[]): Promise<unknown> =>
    (await client.query<unknown[]>({ text: sql, values, rowMode: "array" })).rows[0]?.[0];
  const findHead = (): Promise<unknown> => ask("SELECT to_regclass($1)::oid", `${name}_head`);

  if (!(await findHead())) {
    // Servers that start together take turns. A transaction would not see tables made while it waited.
    await ask("SELECT pg_advisory_lock(hashtext($1))", `${name}_head`);
    if (!(await findHead())) await client.query(createTables(name));
    await ask("SELECT pg_advisory_unlock(hashtext($1))", `${name}_head`);
  }
  checkFormat("Its layout", Number(await ask(`SELECT layout FROM ${name}_head`)), LAYOUT);
  await ask(skipPositions(name));
  // Not by name: channels are shared by all the schemas of a database.
  return `trunkline_${Number(await findHead())}`;
}

/** Each removes some expired rows, and waits for no writer. */
export function sweepStatements(name: string): string[] {
  return EXPIRING_TABLES.map(
    (table) => `
      DELETE FROM ${name}_${table} WHERE key IN (
        SELECT key FROM ${name}_${table} WHERE expires_at <= now()
        LIMIT ${SWEEP_ROWS} FOR UPDATE SKIP LOCKED)`,
  );
}

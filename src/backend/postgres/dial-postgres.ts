import { createHash } from "node:crypto";
import { Socket } from "node:net";
import type { Client, ClientConfig, Pool, QueryResultRow } from "pg";
import { loadPeer } from "../../common/load-peer.js";
import { asBuffer } from "../../node/as-buffer.js";
import { joinBatch } from "../batch.js";
import type { Commands, Link } from "../link.js";
import type { StoredValue } from "../state-backend.js";
import { listen } from "./listen.js";
import { type Statement, statementsFor } from "./statements.js";
import { prepareTables, SWEEP_ROWS, sweepStatements } from "./tables.js";

const POOL_SIZE = 4;
const SWEEP_INTERVAL = 30_000;
/** At 3 bytes each, these fit in an index entry. */
const MAX_KEY_LENGTH = 512;

/** A key that a column of text or its index cannot hold is replaced by `#` and its hash. */
function columnKey(key: string): string {
  const fits = key.length <= MAX_KEY_LENGTH && !key.includes("\0") && !key.startsWith("#");
  return fits ? key : `#${createHash("sha256").update(key).digest("hex")}`;
}

async function openClients(link: Link, connectionString: string): Promise<[Client, Pool]> {
  const { default: pg } = await loadPeer("pg", () => import("pg"));
  const sockets = new Set<Socket>();
  const config: ClientConfig = {
    connectionString,
    statement_timeout: link.timeoutMs,
    // The library ends a connection politely, which a stalled one never answers.
    stream() {
      const socket = new Socket().on("close", () => sockets.delete(socket));
      sockets.add(socket);
      return socket;
    },
  };
  const listener = new pg.Client(config).on("error", link.drop);
  // The link cannot see one stalled connection among others that answer.
  const pool = new pg.Pool({
    ...config,
    max: POOL_SIZE,
    query_timeout: link.timeoutMs,
    connectionTimeoutMillis: link.timeoutMs,
  });
  // The pool discards an idle connection that fails.
  pool.on("error", () => {});
  link.onDrop(() => {
    void pool.end();
    for (const socket of sockets) socket.destroy();
  });
  await listener.connect();
  return [listener, pool];
}

function keepSwept(link: Link, pool: Pool, name: string): void {
  async function sweep(): Promise<void> {
    for (const statement of sweepStatements(name)) {
      while ((await pool.query(statement)).rowCount === SWEEP_ROWS);
    }
  }
  // Expired rows are never read, so a sweep that fails can be left to the next.
  const trySweep = (): void => void sweep().catch(() => {});
  link.onDrop(() => clearInterval(timer));
  const timer = setInterval(trySweep, SWEEP_INTERVAL);
  trySweep();
}

/** Opens one connection for messages and a small pool for commands. */
export async function dialPostgres(link: Link, url: string, name: string): Promise<Commands> {
  const [listener, pool] = await openClients(link, url);
  const channel = await prepareTables(listener, name);
  const ping = await listen(link, listener, name, channel);
  keepSwept(link, pool, name);

  const statements = statementsFor(name, channel);
  const ask = async <T extends QueryResultRow>(
    name: Statement,
    values: unknown[],
  ): Promise<T | undefined> =>
    (await pool.query<T>({ name, text: statements[name], values })).rows[0];
  const change = async (
    name: Statement,
    message: Uint8Array | undefined,
    values: unknown[],
  ): Promise<boolean> => {
    const messages = message ? [message] : [];
    return (await ask(name, [joinBatch(messages), messages.length, ...values])) !== undefined;
  };
  return {
    ping,
    get: (key) => ask<StoredValue>("get", [columnKey(key)]),
    set(key, { revision, bytes }, { ifRevision, ttlMs, message } = {}) {
      const row = [columnKey(key), revision, asBuffer(bytes), ttlMs];
      if (typeof ifRevision === "string") return change("replace", message, [...row, ifRevision]);
      return change(ifRevision === null ? "create" : "set", message, row);
    },
    async delete(key, { ifRevision, message } = {}) {
      return ifRevision !== null && change("delete", message, [columnKey(key), ifRevision]);
    },
    async increment(key, ttlMs) {
      const row = await ask("increment", [columnKey(key), ttlMs]);
      return { count: Number(row!.count), msLeft: Number(row!.ms_left) };
    },
    async publish(messages) {
      await ask("publish", [joinBatch(messages), messages.length]);
    },
  };
}

import { once } from "node:events";
import { request } from "node:http";
import { signJwt } from "trunkline";
import { expect, onTestFinished } from "vitest";
import { rawSocket } from "../../support/raw-socket.js";
import { connectClient, makeFolder, SECRET } from "../../support/server.js";
import type { startProcess } from "../server-process.js";

export const [KiB, MiB] = [1024, 1024 ** 2];

export interface LimitCase {
  /** The row of docs/limits.md, and which of its values. */
  row: string;
  at?: number;
  /** Tells two cases of one value apart. */
  by?: string;
  /** The option of capped-server.ts that sets the limit, where the row's name is not that. */
  option?: string;
  /** What the quick form sets the limit to. The long form leaves it at its default. */
  quick?: number;
  /** What the long form sets it to, where the default costs too much. */
  long?: number;
  /** The limit is fixed, and too costly for the quick form. */
  isLongOnly?: boolean;
  options?: object;
  /** Goes up to the limit, which must work, and then past it. Gives the refusal, if there is one. */
  run(lab: Lab, max: number): Promise<{ code: string | number; message?: string } | void>;
}

export const times = <T>(count: number, make: (at: number) => T) =>
  Array.from({ length: count }, (_, at) => make(at));

/** Does `step` for each number below `count`, a hundred at a time. */
export async function repeat<T>(count: number, step: (at: number) => Promise<T>) {
  const results: T[] = [];
  for (let from = 0; from < count; from += 100) {
    const batch = times(Math.min(100, count - from), (at) => step(from + at));
    results.push(...(await Promise.all(batch)));
  }
  return results;
}

/** The text that brings the JSON of `wrap(text)` to exactly `size` bytes. */
export const filling = (size: number, wrap: (text: string) => unknown) =>
  "x".repeat(size - JSON.stringify(wrap("")).length);

export type Lab = Awaited<ReturnType<typeof openLab>>;

/** Starts a server in the capped process, and gives the ways to reach it. */
export async function openLab(child: ReturnType<typeof startProcess>, options: object) {
  const memory = { dialect: "sqlite", filename: ":memory:" };
  const orm = Object.fromEntries(times(200, (at) => [`db${at}`, memory]));
  const rootPath = makeFolder({ ".config.json": JSON.stringify({ orm }) });
  const port = await child.ask("start", { rootPath, auth: { jwtSecret: SECRET }, ...options });
  onTestFinished(() => (child.isRunning() ? child.ask("stop") : undefined));
  const url = `http://127.0.0.1:${port}`;
  const token = await signJwt(SECRET, { sub: "ann", roles: [], data: {} });

  async function connect(clientOptions = {}) {
    const client = await connectClient({ url, maxReconnectCount: 0, ...clientOptions });
    await client.auth(token);
    return client;
  }

  /** Resolves with the answer, or rejects with the server's error. Without a body, only the head is sent. */
  async function post(path: string, body?: Iterable<string | Buffer>, headers = {}) {
    const outgoing = request(url + path, {
      method: "POST",
      agent: false,
      headers: {
        "x-sd-client-name": "app",
        authorization: `Bearer ${token}`,
        connection: "keep-alive",
        ...headers,
      },
    });
    const answer = once(outgoing, "response");
    outgoing.flushHeaders();
    for (const part of body ?? []) {
      if (!outgoing.write(part)) await Promise.race([once(outgoing, "drain"), answer]);
    }
    if (body) outgoing.end();
    const [response] = await answer;
    const result = JSON.parse(Buffer.concat(await response.toArray()).toString());
    outgoing.on("error", () => {}).destroy();
    if (response.statusCode === 200) return result;
    throw Object.assign(new Error(), result);
  }

  return {
    url,
    port,
    connect,
    post,
    service: async (name = "Probe") => (await connect()).getService(name) as any,
    raw: (query?: string) => rawSocket(url, query),
    metrics: () => child.ask("metrics"),
    untilHeld: (count: number) =>
      expect.poll(() => child.ask("held"), { timeout: 120_000, interval: 20 }).toBe(count),
    release: () => child.ask("release"),
  };
}

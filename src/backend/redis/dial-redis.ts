import type { Redis } from "ioredis";
import { checkFormat } from "../../common/check-format.js";
import { loadPeer } from "../../common/load-peer.js";
import { asBuffer } from "../../node/as-buffer.js";
import { joinBatch } from "../batch.js";
import type { Commands, Link } from "../link.js";
import type { WriteOptions } from "../state-backend.js";
import { LAYOUT, SCRIPTS } from "./scripts.js";

type Script = (...keysAndArguments: (string | number | Buffer)[]) => Promise<unknown>;
type Client = Redis & Record<keyof typeof SCRIPTS, Script>;

async function openClient(link: Link, url: string): Promise<Client> {
  const { Redis } = await loadPeer("ioredis", () => import("ioredis"));
  // The link reconnects and times out. The library must neither hold a command back nor resend it.
  const client = new Redis(url, {
    lazyConnect: true,
    retryStrategy: null,
    enableOfflineQueue: false,
    connectTimeout: 0,
    disconnectTimeout: 0,
    protocol: 2,
    scripts: SCRIPTS,
  });
  link.onDrop(() => {
    if (client.status !== "end") client.disconnect();
    client.stream?.destroy();
  });
  client.on("error", link.drop);
  client.on("end", () => link.drop(new Error("Redis closed the connection.")));
  await client.connect();
  return client as Client;
}

function conditionOf(ifRevision: WriteOptions["ifRevision"]): string {
  if (ifRevision === undefined) return "any";
  return ifRevision === null ? "none" : `=${ifRevision}`;
}

/** Opens one connection for commands and one for messages. */
export async function dialRedis(link: Link, url: string, prefix: string): Promise<Commands> {
  const [client, listener] = await Promise.all([openClient(link, url), openClient(link, url)]);
  const position = `${prefix}position`;
  // Unlike keys, channels are shared by all the numbered databases of a server.
  const channel = `${prefix}bus:${client.options.db ?? 0}`;
  const layout = await client.join(position, `${prefix}layout`, channel);
  checkFormat("Its layout", Number(layout), LAYOUT);
  listener.on("messageBuffer", (_channel: Buffer, payload: Buffer) => {
    const colon = payload.indexOf(":");
    link.deliver(Number(payload.toString("latin1", 0, colon)), payload.subarray(colon + 1));
  });
  await listener.subscribe(channel);

  const valueKey = (key: string): string => `${prefix}value:${key}`;
  const change = (key: string, { ifRevision, message }: WriteOptions): (string | Buffer)[] => {
    const batch = message ? joinBatch([message]) : "";
    return [position, valueKey(key), channel, conditionOf(ifRevision), batch];
  };
  return {
    ping: () => listener.ping(),
    async get(key) {
      const [revision, bytes] = await client.hmgetBuffer(valueKey(key), "revision", "bytes");
      return revision && bytes ? { revision: revision.toString(), bytes } : undefined;
    },
    async set(key, { revision, bytes }, options = {}) {
      const ttl = options.ttlMs === undefined ? "" : Math.ceil(options.ttlMs);
      return (await client.write(...change(key, options), revision, asBuffer(bytes), ttl)) === 1;
    },
    async delete(key, options = {}) {
      return (await client.remove(...change(key, options))) === 1;
    },
    async increment(key, ttlMs) {
      const answer = await client.count(`${prefix}count:${key}`, Math.ceil(ttlMs));
      const [count, msLeft] = answer as [number, number];
      return { count, msLeft };
    },
    async publish(messages) {
      await client.announce(position, channel, messages.length, joinBatch(messages));
    },
  };
}

import { onTestFinished, vi } from "vitest";
import { connectClient, startServer } from "../support/server.js";
import { startProxy } from "../support/proxy.js";

export const eventually = (check: () => unknown) =>
  vi.waitFor(check, { timeout: 8000, interval: 5 });

/** Two servers on one fresh backend. */
export async function startPair(backend, options = {}) {
  const shared = { ...(await backend.create()), ...options };
  return [await startServer(shared), await startServer(shared)];
}

/** A client whose connection the test can cut. */
export async function connectThroughProxy(node) {
  const proxy = await startProxy(node.port);
  return { proxy, client: await connectClient({ url: proxy.url }) };
}

/** Subscribes, and collects what the handler is given. */
export async function follow(client, state, options?) {
  const values: any[] = [];
  const subscription = await client.subscribeState(state, (value) => values.push(value), options);
  return Object.assign(subscription, { values });
}

/** Counts the bytes that a node's sockets send and receive from now on. */
export function meter(node) {
  const sockets: any[] = [];
  const collect = (socket) => sockets.push(socket);
  node.server.fastify.server.on("connection", collect);
  onTestFinished(() => void node.server.fastify.server.off("connection", collect));
  return () => sockets.reduce((sum, socket) => sum + socket.bytesWritten + socket.bytesRead, 0);
}

/** Rows of about 100 bytes that do not compress to nothing. */
export function makeRows(count: number) {
  return Array.from({ length: count }, (_, id) => ({
    id,
    text: Array.from({ length: 9 }, (_, at) =>
      Math.sin(id * 9 + at + 1)
        .toString(36)
        .slice(-10),
    ).join(" "),
  }));
}

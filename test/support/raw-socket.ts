import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { WebSocket } from "ws";

/** A version 2 frame, written without Trunkline's codec. */
export function frame(
  body: string | Buffer,
  { uuid = randomUUID() as string, size = undefined as any, index = 0 } = {},
) {
  const bytes = Buffer.from(body);
  const header = Buffer.alloc(28);
  header.write(uuid.replaceAll("-", ""), "hex");
  header.writeBigUInt64BE(BigInt(size ?? bytes.length), 16);
  header.writeUInt32BE(index, 24);
  return Buffer.concat([header, bytes]);
}

/** The frames of a version 2 body that is big enough to be chunked. */
export function chunksOf(body: string, uuid: string = randomUUID()) {
  const bytes = Buffer.from(body);
  const size = 300 * 1024;
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    frame(bytes.subarray(index * size, (index + 1) * size), { uuid, size: bytes.length, index }),
  );
}

/** A plain WebSocket that reads version 2 frames. */
export async function rawSocket(
  url: string,
  query = `ver=2&clientId=${randomUUID()}&clientName=app`,
  options = {},
) {
  const ws = new WebSocket(`${url.replace("http", "ws")}${query && "?"}${query}`, options);
  onTestFinished(() => ws.terminate());
  const received: Buffer[] = [];
  ws.on("message", (data: Buffer) => received.push(data));
  const closed = new Promise<{ code: number; reason: string }>((resolve) =>
    ws.on("close", (code, reason) => resolve({ code, reason: String(reason) })),
  );
  await once(ws, "open");
  ws.on("error", () => {});

  async function nextBytes() {
    await expect.poll(() => received.length, { interval: 1 }).toBeGreaterThan(0);
    return received.shift()!;
  }
  const next = async () => JSON.parse((await nextBytes()).subarray(28).toString());
  return {
    ws,
    received,
    closed,
    nextBytes,
    next,
    /** The next message that is not a progress report. */
    async answer() {
      for (;;) {
        const message = await next();
        if (message[0] !== "progress") return message;
      }
    },
    ask(...message: unknown[]) {
      ws.send(frame(JSON.stringify(message)));
      return next();
    },
  };
}

import type { FastifyReply } from "fastify";
import { PassThrough } from "node:stream";

/** Proxies cut a response that is silent for about a minute. */
const KEEP_ALIVE_INTERVAL = 15_000;

/** A response of Server-Sent Events. */
export class EventStream {
  readonly #body = new PassThrough();

  constructor(reply: FastifyReply) {
    const body = this.#body;
    const timer = setInterval(
      () => body.writableNeedDrain || body.writableEnded || body.write(":\n\n"),
      KEEP_ALIVE_INTERVAL,
    );
    body.on("close", () => clearInterval(timer));
    // A comment, which sends the headers now. The second header stops nginx from holding items back.
    body.write(":\n\n");
    reply.header("content-type", "text/event-stream").header("x-accel-buffering", "no").send(body);
  }

  /** `json` has no line break, so one `data` line holds it. Gives a promise if the reader is behind. */
  write(json: string | Buffer): Promise<void> | undefined {
    const body = this.#body;
    const text =
      typeof json === "string"
        ? `data: ${json}\n\n`
        : Buffer.concat([Buffer.from("data: "), json, Buffer.from("\n\n")]);
    return body.write(text) ? undefined : new Promise((resolve) => body.once("drain", resolve));
  }

  end(event: "end" | "error", json: string): void {
    if (!this.#body.destroyed) this.#body.end(`event: ${event}\ndata: ${json}\n\n`);
  }
}

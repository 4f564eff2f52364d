import type { FastifyReply, FastifyRequest } from "fastify";
import type { Readable } from "node:stream";
import { limitError, ServiceError } from "../../common/errors.js";
import type { Limits } from "../../core/limits.js";
import { PROTOCOL_CONFIG } from "../../protocol/protocol-config.js";
import { closeWithConnection } from "./pipelined-responses.js";

const { EXPIRE_TIME, GC_INTERVAL } = PROTOCOL_CONFIG;

interface Share {
  bytes: number;
  /** Sweeps since the body's last byte. */
  silentSweeps: number;
  /** Gives up the body, while it is being read. */
  fail: ((error: Error) => void) | undefined;
}

/** The HTTP calls and uploads of one server. Each counts until its response has closed. */
export class HttpLoad {
  readonly #shares = new Map<FastifyRequest, Share>();
  #bytes = 0;
  #sweeper: NodeJS.Timeout | undefined;

  constructor(private readonly limits: Limits) {}

  /** Throws if there is no room for the request. */
  admit(request: FastifyRequest, { raw: response }: FastifyReply): void {
    // The caller may have gone during a hook, and then no `close` is to come.
    if (response.destroyed || request.raw.socket.destroyed) {
      throw new ServiceError("BAD_MESSAGE", "The caller has gone.");
    }
    const max = this.limits.maxHttpRequests;
    if (this.#shares.size >= max) {
      const problem = "Too many HTTP calls and uploads are running";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxHttpRequests", max);
    }
    const share: Share = { bytes: 0, silentSweeps: 0, fail: undefined };
    this.#shares.set(request, share);
    closeWithConnection(response, request.raw.socket);
    response.on("close", () => {
      if (!this.#shares.delete(request)) return;
      share.fail?.(new ServiceError("BAD_MESSAGE", "The caller has gone."));
      this.#bytes -= share.bytes;
    });
  }

  /** Gathers the body of an admitted request. Bytes count as they come, so a claim takes no room. */
  readBody(
    request: FastifyRequest,
    body: Readable,
    done: (error: Error | null, bytes?: Buffer) => void,
  ): void {
    const share = this.#shares.get(request);
    if (!share) return done(new ServiceError("BAD_MESSAGE", "The caller has gone."));
    if (Number(request.headers["content-length"]) > this.limits.maxMessageBytes) {
      return done(this.#tooLarge());
    }
    const chunks: Buffer[] = [];
    const finish = (error?: Error): void => {
      if (!share.fail) return;
      share.fail = undefined;
      body.off("data", onData);
      const parts = chunks.splice(0);
      if (error) done(error);
      else done(null, parts.length === 1 ? parts[0] : Buffer.concat(parts));
    };
    const onData = (chunk: Buffer): void => {
      const refusal = this.#take(share, chunk.length);
      if (refusal) finish(refusal);
      else chunks.push(chunk);
    };
    share.fail = finish;
    this.#sweeper ??= setInterval(() => this.#sweep(), GC_INTERVAL).unref();
    body.on("data", onData).on("end", finish).on("error", finish).resume();
  }

  close(): void {
    clearInterval(this.#sweeper);
  }

  #take(share: Share, size: number): ServiceError | undefined {
    const { maxMessageBytes, maxHttpBytes } = this.limits;
    if (share.bytes + size > maxMessageBytes) return this.#tooLarge();
    if (this.#bytes + size > maxHttpBytes) {
      const problem = "The running HTTP calls hold too many bytes";
      return limitError("LIMIT_EXCEEDED", problem, "limits.maxHttpBytes", maxHttpBytes);
    }
    share.bytes += size;
    share.silentSweeps = 0;
    this.#bytes += size;
    return undefined;
  }

  #tooLarge(): ServiceError {
    const max = this.limits.maxMessageBytes;
    return limitError("TOO_LARGE", "The body is too large", "limits.maxMessageBytes", max);
  }

  /** A peer that vanishes in mid-body sends no FIN, and would keep its place for ever. */
  #sweep(): void {
    for (const share of this.#shares.values()) {
      if (!share.fail || ++share.silentSweeps * GC_INTERVAL <= EXPIRE_TIME) continue;
      const problem = `No byte of the body came for ${EXPIRE_TIME} ms.`;
      share.fail(new ServiceError("MESSAGE_EXPIRED", problem));
    }
  }
}

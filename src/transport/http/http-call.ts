import type { FastifyReply } from "fastify";
import { Call, type StreamSink } from "../../core/call.js";
import { CallContext, cancelledError } from "../../core/context.js";
import type { ErrorBody } from "../../core/error-reporter.js";
import type { Runtime } from "../../core/runtime.js";
import { checkSize } from "../../protocol/wire-format.js";
import type { Codec } from "../codec.js";
import { EventStream } from "./event-stream.js";
import { errorJson, JSON_TYPE, sendErrorBody } from "./http-errors.js";
import type { HttpLoad } from "./http-load.js";
import { asBytes } from "./http-values.js";

export interface HttpOptions {
  /** Sends a result that is a string as plain text, not as JSON. */
  bareStrings?: boolean;
}

/** What the HTTP calls of one server share. */
export interface HttpHost {
  readonly runtime: Runtime;
  readonly codec: Codec;
  readonly options: HttpOptions;
  readonly load: HttpLoad;
  /** The responses of the calls under way. */
  readonly pending: Set<FastifyReply>;
}

/** A larger body may not leave at once, and closing must not take its connection for idle. */
const INSTANT_BYTES = 16 * 1024;

/** A call over HTTP. */
export class HttpCall extends Call implements StreamSink {
  #events: EventStream | undefined;

  constructor(
    ctx: CallContext,
    { service, method }: { service: string; method: string },
    args: unknown,
    private readonly host: HttpHost,
    private readonly reply: FastifyReply,
  ) {
    super(ctx, service, method, args);
  }

  sendResult(result: unknown): Promise<unknown> | undefined {
    if (this.#events) {
      this.#events.end("end", "null");
      return this.#whenClosed();
    }
    const bytes = asBytes(result);
    if (bytes) return this.#send(bytes, "application/octet-stream");
    if (typeof result === "string" && this.host.options.bareStrings) {
      return this.#send(result, "text/plain; charset=utf-8");
    }
    const json = this.host.codec.toPlainJson(result, "result");
    return typeof json === "string"
      ? this.#send(json, JSON_TYPE)
      : json.then((body) => this.#send(body, JSON_TYPE));
  }

  sendError(error: ErrorBody): void {
    if (this.#events) this.#events.end("error", errorJson(this.host.runtime, error));
    else sendErrorBody(this.host.runtime, this.reply, error);
  }

  openStream(): StreamSink {
    this.#events ??= new EventStream(this.reply);
    return this;
  }

  write(item: unknown): Promise<unknown> | undefined {
    const json = this.host.codec.toPlainJson(item, "item");
    const write = (body: string | Buffer): Promise<void> | undefined => {
      this.#count(body);
      return this.#events!.write(body);
    };
    return typeof json === "string" ? write(json) : json.then(write);
  }

  hold(): void {
    const response = this.reply.raw;
    const onClose = (): void => {
      if (!response.writableFinished)
        CallContext.abort(this.ctx, cancelledError("The caller has gone."));
    };
    this.host.pending.add(this.reply);
    if (response.destroyed) onClose();
    else response.on("close", onClose);
  }

  release(): void {
    this.host.pending.delete(this.reply);
  }

  #count(body: string | Buffer): number {
    const { limits, metrics } = this.host.runtime;
    const size = Buffer.byteLength(body);
    checkSize(size, limits.maxMessageBytes);
    metrics.bytesSent += size;
    return size;
  }

  #send(body: string | Buffer, type: string): Promise<unknown> | undefined {
    const size = this.#count(body);
    this.reply.header("content-type", type).send(body);
    return size > INSTANT_BYTES ? this.#whenClosed() : undefined;
  }

  #whenClosed(): Promise<unknown> | undefined {
    const response = this.reply.raw;
    if (response.destroyed || response.writableFinished) return undefined;
    return new Promise((resolve) => response.once("close", resolve).once("finish", resolve));
  }
}

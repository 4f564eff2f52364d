import { ServiceError } from "../../common/errors.js";
import { Call, type StreamSink } from "../../core/call.js";
import type { CallContext } from "../../core/context.js";
import type { ErrorBody } from "../../core/error-reporter.js";
import type { Message } from "../../protocol/messages.js";
import { costOf, STREAM_WINDOW } from "../../protocol/stream-credit.js";
import type { MessageId } from "../../protocol/wire-format.js";
import type { RunningCalls } from "./running-calls.js";
import type { SocketSender } from "./socket-sender.js";

/** A call over a WebSocket. All that it sends has its id as the lane, so a stream keeps its order. */
export class SocketCall extends Call implements StreamSink {
  /** Nothing unless the call is a stream. */
  #credit: number | undefined;
  #onCredit: (() => void) | undefined;

  constructor(
    ctx: CallContext,
    { name, body }: Message,
    readonly id: MessageId,
    readonly size: number,
    private readonly sender: SocketSender,
    private readonly running: RunningCalls,
  ) {
    const dot = name.lastIndexOf(".");
    super(ctx, name.slice(0, dot), name.slice(dot + 1), body);
  }

  sendResult(body: unknown): Promise<unknown> | undefined {
    const sent = this.sender.sendAside(this.id, { name: "response", body });
    return typeof sent === "number" ? undefined : sent;
  }

  sendError(error: ErrorBody): void {
    this.sender.sendError(this.id, error);
  }

  openStream(): StreamSink {
    if (!this.sender.format.carriesStreams) {
      const problem = `${this.name} is a stream, which protocol version ${this.sender.format.version} cannot carry.`;
      throw new ServiceError("UNSUPPORTED", problem);
    }
    if (this.#credit === undefined) this.sender.send(this.id, { name: "stream" }, this.id);
    this.#credit ??= STREAM_WINDOW;
    return this;
  }

  write(body: unknown): Promise<unknown> | undefined {
    const sent = this.sender.sendAside(this.id, { name: "item", body });
    return typeof sent === "number" ? this.#spend(sent) : sent.then((size) => this.#spend(size));
  }

  grant(amount: number): void {
    if (this.#credit === undefined) return;
    // Capped, so that a client cannot ask for more than it would have to read.
    this.#credit = Math.min(this.#credit + amount, STREAM_WINDOW);
    if (this.#credit > 0) this.#onCredit?.();
  }

  hold(): void {
    this.running.add(this);
  }

  release(): void {
    this.running.delete(this);
  }

  #spend(size: number): Promise<void> | undefined {
    this.#credit! -= costOf(size);
    return this.#credit! > 0 ? undefined : new Promise((resolve) => (this.#onCredit = resolve));
  }
}

import type { ServiceContext, CallContext } from "./context.js";
import type { ErrorBody } from "./error-reporter.js";

/** A call, as middleware sees it. */
export interface ServiceCall {
  readonly ctx: ServiceContext;
  readonly service: string;
  readonly method: string;
  /** As the caller sent them, before any validation. */
  readonly args: unknown[];
}

/** Wraps every call. `next` runs the rest, and gives the result; for a stream, once it has ended. */
export type ServiceMiddleware = (call: ServiceCall, next: () => Promise<unknown>) => unknown;

export interface StreamSink {
  /** Gives a promise if the next item must wait. That need not settle once the call is aborted. */
  write(item: unknown): Promise<unknown> | undefined;
}

/** A call on its way through the dispatcher. Each transport has a subclass that carries its answer. */
export abstract class Call {
  startedAt = 0;
  /** Whether `hold` has been called. */
  isHeld = false;
  /** Whether `method` is known to exist, and is not just text from the caller. */
  isMethodKnown = false;

  constructor(
    readonly ctx: CallContext,
    readonly service: string,
    readonly method: string,
    readonly args: unknown,
  ) {}

  get name(): string {
    return `${this.service}.${this.method}`;
  }

  /** Sends the result, or ends the stream. It throws or rejects if it has sent nothing. */
  abstract sendResult(value: unknown): Promise<unknown> | undefined;

  abstract sendError(error: ErrorBody): void;

  /** Throws `UNSUPPORTED` if the transport cannot carry a stream. */
  abstract openStream(): StreamSink;

  /** Called once if the call outlasts its first tick: from then on, it may have to be aborted. */
  abstract hold(): void;

  /** Undoes `hold`, once the call has been answered. */
  abstract release(): void;
}

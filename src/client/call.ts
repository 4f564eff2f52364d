import { MAX_DELAY } from "../common/calendar.js";
import { ServiceError } from "../common/errors.js";
import type { MessageId, Packet } from "../protocol/wire-format.js";
import { StreamReader } from "./stream-reader.js";

/** How long a call may take, and how to give it up. */
export interface CallOptions {
  /** Rejects the call with `CANCELLED`. */
  signal?: AbortSignal;
  /** Milliseconds until the call rejects with `TIMEOUT`. For a stream, that is all of it. */
  timeout?: number;
}

/** What a connection needs of a call. */
export interface PendingCall {
  readonly packet: Packet;
  id: MessageId;
  holder?: { withdraw(call: PendingCall): void } | undefined;
  readonly stream: Pick<StreamReader, "push"> | undefined;
  openStream(grant: (credit: number) => void): void;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** A request, from its encoding until it is settled. A stream is settled when it ends. */
export class Call implements PendingCall {
  /** Who has the call now, and must be told if it is given up. */
  holder: { withdraw(call: Call): void } | undefined;
  id: MessageId = 0;
  stream: StreamReader | undefined;
  #isSettled = false;
  #unwatch: (() => void) | undefined;

  constructor(
    readonly packet: Packet,
    private readonly onResult: (result: unknown) => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Gives whether the call is still wanted. */
  watch({ signal, timeout = Infinity }: CallOptions): boolean {
    const onAbort = (): void => {
      this.cancel(
        new ServiceError("CANCELLED", "The call was cancelled.", undefined, {
          cause: signal?.reason,
        }),
      );
    };
    const onTimeout = (): void =>
      this.cancel(new ServiceError("TIMEOUT", `The call took more than ${timeout} ms.`));
    const timer = timeout > MAX_DELAY ? undefined : setTimeout(onTimeout, timeout);
    this.#unwatch = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", onAbort);
    };
    signal?.addEventListener("abort", onAbort);
    if (signal?.aborted) onAbort();
    return !this.#isSettled;
  }

  openStream(grant: (credit: number) => void): void {
    this.stream = new StreamReader({ grant, stop: () => this.cancel(undefined) });
    this.onResult(this.stream);
  }

  resolve(result: unknown): void {
    this.#settle();
    if (this.stream) this.stream.end({});
    else this.onResult(result);
  }

  reject(error: unknown): void {
    this.#settle();
    if (this.stream) this.stream.end({ error });
    else this.onError(error);
  }

  /** With no error, the reader of a stream has simply had enough. */
  cancel(error: ServiceError | undefined): void {
    if (this.#isSettled) return;
    this.holder?.withdraw(this);
    this.stream?.discard();
    if (error) this.reject(error);
    else this.resolve(undefined);
  }

  #settle(): void {
    this.#isSettled = true;
    this.#unwatch?.();
  }
}

/** How much of a chunked message has arrived. `uuid` is the same for all reports of one call. */
export interface ServiceProgress {
  uuid: string;
  totalSize: number;
  completedSize: number;
}

export function notSent(reason: string): ServiceError {
  return new ServiceError("NOT_SENT", `The call was not sent, so it is safe to repeat. ${reason}`);
}

export function outcomeUnknown(reason: string): ServiceError {
  return new ServiceError(
    "OUTCOME_UNKNOWN",
    `The call was sent, and may or may not have run. ${reason}`,
  );
}

/** Whether a call failed because the connection did, and not because the server refused it. */
export function isConnectionLoss(error: unknown): boolean {
  return (
    error instanceof ServiceError && (error.code === "NOT_SENT" || error.code === "OUTCOME_UNKNOWN")
  );
}

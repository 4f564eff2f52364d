import { limitError, ServiceError } from "../../common/errors.js";
import { CallContext, cancelledError } from "../../core/context.js";
import type { Limits } from "../../core/limits.js";
import { CallTable } from "../../protocol/call-table.js";
import type { MessageId } from "../../protocol/wire-format.js";
import type { SocketCall } from "./socket-call.js";

/** The calls of one socket that have not been answered yet. */
export class RunningCalls {
  readonly #calls = new CallTable<SocketCall>();
  #bytes = 0;
  #onIdle: (() => void) | undefined;
  #isDisposed = false;

  constructor(private readonly limits: Limits) {}

  get(id: MessageId): SocketCall | undefined {
    return this.#calls.get(id);
  }

  /** Throws unless a new call can be taken. */
  checkRoom(id: MessageId, size: number): void {
    const { maxCallsInFlight, maxBytesInFlight } = this.limits;
    if (this.#calls.get(id))
      throw new ServiceError("BAD_MESSAGE", "A call with this id is running.");
    if (this.#calls.size >= maxCallsInFlight) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "Too many calls are running",
        "limits.maxCallsInFlight",
        maxCallsInFlight,
      );
    }
    if (this.#bytes + size > maxBytesInFlight) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "The running calls hold too many bytes",
        "limits.maxBytesInFlight",
        maxBytesInFlight,
      );
    }
  }

  add(call: SocketCall): void {
    this.#calls.add(call);
    this.#bytes += call.size;
    // The method itself may have closed the socket.
    if (this.#isDisposed) this.dispose();
  }

  delete(call: SocketCall): void {
    this.#calls.delete(call);
    this.#bytes -= call.size;
    if (this.#calls.size === 0) this.#onIdle?.();
  }

  /** Resolves once no call is running, or the socket has closed. */
  whenIdle(): Promise<void> {
    const isBusy = this.#calls.size && !this.#isDisposed;
    return new Promise((resolve) => (isBusy ? (this.#onIdle = resolve) : resolve()));
  }

  /** Tells each call that its caller has gone. */
  dispose(): void {
    this.#isDisposed = true;
    this.#onIdle?.();
    if (!this.#calls.size) return;
    const reason = cancelledError("The caller has gone.");
    for (const call of this.#calls.all()) CallContext.abort(call.ctx, reason);
  }
}

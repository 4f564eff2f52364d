import { mergeUpdates } from "yjs";
import { isConnectionLoss } from "../client/call.js";
import { backoff } from "../client/connector.js";
import type { ServiceError } from "../common/errors.js";
import { Flusher, type FlushOptions } from "../common/flusher.js";

/** Failures that time or a fresh sync mends. */
const PASSING = [
  "BACKEND_UNAVAILABLE",
  "BAD_MESSAGE",
  "LIMIT_EXCEEDED",
  "RATE_LIMITED",
  "SHUTTING_DOWN",
];

export function isPassing(error: ServiceError): boolean {
  return isConnectionLoss(error) || PASSING.includes(error.code);
}

interface Owner {
  send(update: Uint8Array): Promise<unknown>;
  /** Asks for a fresh sync, which leads to `onSync`. */
  resync(): void;
  onError(error: ServiceError): void;
}

interface Waiter {
  readonly editCount: number;
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * Sends local edits, one request at a time. It queues none while it is out of step, as when
 * offline: the document holds them, and the next sync finds what the server lacks.
 */
export class EditSender {
  readonly #flusher: Flusher;
  /** Unset while out of step. Each sync makes a new one, which disowns the request under way. */
  #run: { unsent: Uint8Array[]; isSending: boolean; isDue: boolean } | undefined;
  #editCount = 0;
  #waiters: Waiter[] = [];
  #isRefused = false;
  #failures = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    flush: FlushOptions | undefined,
    private readonly owner: Owner,
  ) {
    this.#flusher = new Flusher(flush, () => void this.#send());
  }

  add(update: Uint8Array): void {
    this.#editCount++;
    this.#run?.unsent.push(update);
    if (this.#run) this.#flusher.schedule();
    else if (this.#isRefused) this.#retry();
  }

  saved(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiters.push({ editCount: this.#editCount, resolve, reject });
      if (this.#isRefused) this.#retry();
      void this.#send();
    });
  }

  /** `missing` is all that the server lacks. */
  onSync(missing: Uint8Array | undefined): void {
    this.stop();
    this.#run = { unsent: missing ? [missing] : [], isSending: false, isDue: false };
    void this.#send();
  }

  /** Sends what waits, even beside a request under way. The server keeps their order. */
  sendRest(): void {
    const unsent = this.#run?.unsent.splice(0);
    if (!unsent?.length) return;
    this.owner.send(mergeUpdates(unsent)).catch((error: ServiceError) => this.owner.onError(error));
  }

  stop(): void {
    this.#run = undefined;
    this.#isRefused = false;
    this.#flusher.cancel();
    clearTimeout(this.#timer);
  }

  /** Rejects all that wait. */
  fail(error: unknown): void {
    for (const waiter of this.#waiters.splice(0)) waiter.reject(error);
  }

  async #send(): Promise<void> {
    const run = this.#run;
    if (!run) return;
    run.isDue = true;
    if (run.isSending) return;
    run.isSending = true;
    while (run.isDue && run === this.#run) {
      run.isDue = false;
      this.#flusher.cancel();
      const editCount = this.#editCount;
      try {
        if (run.unsent.length > 0) await this.owner.send(mergeUpdates(run.unsent.splice(0)));
      } catch (error) {
        if (run === this.#run) this.#onFailure(error as ServiceError);
        return;
      }
      this.#failures = 0;
      const done = this.#waiters.filter((waiter) => waiter.editCount <= editCount);
      this.#waiters = this.#waiters.filter((waiter) => waiter.editCount > editCount);
      for (const waiter of done) waiter.resolve();
    }
    run.isSending = false;
  }

  #onFailure(error: ServiceError): void {
    this.stop();
    if (isPassing(error)) this.#retry();
    else {
      this.#isRefused = true;
      this.fail(error);
    }
    this.owner.onError(error);
  }

  #retry(): void {
    this.#isRefused = false;
    this.#timer = setTimeout(() => this.owner.resync(), backoff(this.#failures++));
  }
}

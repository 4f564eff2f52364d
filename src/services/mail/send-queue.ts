import { limitError } from "../../common/errors.js";
import { Semaphore } from "../../common/semaphore.js";

/** Runs a few sends at a time, and keeps a bounded line of the rest in order. */
export class SendQueue {
  readonly #sends: Semaphore;

  constructor(
    maxRunning: number,
    private readonly maxWaiting: number,
  ) {
    this.#sends = new Semaphore(maxRunning);
  }

  async run<T>(send: () => Promise<T>): Promise<T> {
    if (!this.#sends.isFull || this.#sends.waiting < this.maxWaiting) return this.#sends.run(send);
    const problem = "Too many mails are waiting, so this one was not sent";
    throw limitError("LIMIT_EXCEEDED", problem, "maxQueuedSends", this.maxWaiting);
  }
}

import { limitError } from "../../common/errors.js";

/** Runs a few sends at a time, and keeps a bounded line of the rest in order. */
export class SendQueue {
  #running = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(
    private readonly maxRunning: number,
    private readonly maxWaiting: number,
  ) {}

  async run<T>(send: () => Promise<T>): Promise<T> {
    if (this.#running < this.maxRunning) {
      this.#running++;
    } else if (this.#waiting.length < this.maxWaiting) {
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    } else {
      const problem = "Too many mails are waiting, so this one was not sent";
      throw limitError("LIMIT_EXCEEDED", problem, "maxQueuedSends", this.maxWaiting);
    }
    try {
      return await send();
    } finally {
      // The place passes straight to the next in line, so that a newcomer cannot take it.
      const next = this.#waiting.shift();
      if (next) next();
      else this.#running--;
    }
  }
}

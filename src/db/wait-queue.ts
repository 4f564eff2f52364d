import { Queue } from "../common/queue.js";

interface Waiter<T> {
  readonly resolve: (value: T | undefined) => void;
  timer?: NodeJS.Timeout;
}

/** Callers who wait their turn for something, first come first served. */
export class WaitQueue<T> {
  readonly #waiters = new Queue<Waiter<T>>();
  size = 0;

  /** Gives `undefined` if the time runs out. */
  wait(timeoutMs?: number): Promise<T | undefined> {
    return new Promise((resolve) => {
      const waiter: Waiter<T> = { resolve };
      this.#waiters.push(waiter);
      this.size++;
      if (timeoutMs === undefined) return;
      waiter.timer = setTimeout(() => {
        this.#waiters.remove((other) => other === waiter);
        this.size--;
        resolve(undefined);
      }, timeoutMs);
    });
  }

  /** Says whether anyone was waiting to take the value. */
  serve(value: T): boolean {
    const waiter = this.#waiters.shift();
    if (!waiter) return false;
    this.size--;
    clearTimeout(waiter.timer);
    waiter.resolve(value);
    return true;
  }
}

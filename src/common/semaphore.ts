import { Queue } from "./queue.js";

/** Runs at most so many jobs at once. The rest wait in order, and its owner bounds their number. */
export class Semaphore {
  /** How many jobs wait. */
  waiting = 0;
  readonly #line = new Queue<() => void>();
  #free: number;

  constructor(places: number) {
    this.#free = places;
  }

  /** Whether a new job would have to wait. */
  get isFull(): boolean {
    return this.#free === 0;
  }

  /** If there is a place, `job` starts before this returns. */
  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await this.#wait();
    try {
      return await job();
    } finally {
      this.#leave();
    }
  }

  #wait(): Promise<void> {
    this.waiting++;
    return new Promise((start) => this.#line.push(start));
  }

  /** The place passes straight to the next in line, so that a newcomer cannot take it. */
  #leave(): void {
    const next = this.#line.shift();
    if (!next) return void this.#free++;
    this.waiting--;
    next();
  }
}

import { rethrowForCaller } from "../common/caller-stack.js";
import { Queue } from "../common/queue.js";
import { costOf, STREAM_WINDOW } from "../protocol/stream-credit.js";

export const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** The items of a stream that have come and not been read. The server sends more as they are. */
export class StreamReader implements AsyncIterableIterator<unknown> {
  readonly #items = new Queue<{ value: unknown; cost: number }>();
  /** One for each `next` that found nothing to read. */
  #waiting: (() => void)[] = [];
  #owed = 0;
  #end: { error?: unknown } | undefined;

  constructor(private readonly source: { grant(credit: number): void; stop(): void }) {}

  push(value: unknown, size: number): void {
    this.#items.push({ value, cost: costOf(size) });
    this.#wake();
  }

  /** The reader gets the items that have come, and then the error, if there is one. */
  end(end: { error?: unknown }): void {
    this.#end = end;
    this.#wake();
  }

  discard(): void {
    this.#items.drain();
  }

  async next(): Promise<IteratorResult<unknown>> {
    while (this.#items.isEmpty && !this.#end)
      await new Promise<void>((wake) => this.#waiting.push(wake));
    const item = this.#items.shift();
    if (item) {
      this.#owed += item.cost;
      if (this.#owed >= STREAM_WINDOW / 2 && !this.#end) {
        this.source.grant(this.#owed);
        this.#owed = 0;
      }
      return { done: false, value: item.value };
    }
    const end = this.#end!;
    this.#end = {};
    if (!("error" in end)) return DONE;
    return rethrowForCaller(end.error);
  }

  async return(): Promise<IteratorResult<unknown>> {
    this.source.stop();
    this.discard();
    this.end({});
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #wake(): void {
    if (this.#waiting.length > 0) for (const wake of this.#waiting.splice(0)) wake();
  }
}

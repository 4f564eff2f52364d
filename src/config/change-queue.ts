/** What happened to a file or folder. */
export type FsWatcherEvent = "add" | "addDir" | "change" | "unlink" | "unlinkDir";

/** One change. `path` is absolute, with the platform's separators. */
export interface FsWatcherChangeInfo {
  event: FsWatcherEvent;
  path: string;
}

/** Gathers changes until none has come for `delay` ms, and delivers one batch at a time. */
export class ChangeQueue {
  readonly #pending = new Map<string, { event: FsWatcherEvent; isNew: boolean }>();
  #timer: NodeJS.Timeout | undefined;
  #isDelivering = false;
  #owesEmptyBatch = false;

  /** `deliver` must not reject. */
  constructor(
    private readonly delay: number,
    private readonly deliver: (changes: FsWatcherChangeInfo[]) => Promise<void>,
  ) {}

  push(event: FsWatcherEvent, path: string): void {
    const earlier = this.#pending.get(path);
    // Only the first event tells whether the path was there before, so that unlink, add, unlink
    // is still a deletion.
    const isNew = earlier?.isNew ?? (event === "add" || event === "addDir");
    const wasRecreated = earlier?.event === "add" || earlier?.event === "unlink";
    if (isNew && (event === "unlink" || event === "unlinkDir")) this.#pending.delete(path);
    else if (event === "change" && wasRecreated) this.#pending.set(path, { event: "add", isNew });
    else this.#pending.set(path, { event, isNew });
    this.#wait(this.delay);
  }

  /** Delivers a first batch at once, with nothing in it. */
  pushEmptyBatch(): void {
    this.#owesEmptyBatch = true;
    queueMicrotask(() => void this.#flush());
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#pending.clear();
    this.#owesEmptyBatch = false;
  }

  #wait(delay: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      void this.#flush();
    }, delay);
  }

  async #flush(): Promise<void> {
    if (this.#isDelivering || (this.#pending.size === 0 && !this.#owesEmptyBatch)) return;
    const changes = Array.from(this.#pending, ([path, { event }]) => ({ event, path }));
    this.#pending.clear();
    this.#owesEmptyBatch = false;
    this.#isDelivering = true;
    await this.deliver(changes);
    this.#isDelivering = false;
    if (this.#timer === undefined) void this.#flush();
  }
}

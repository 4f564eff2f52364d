/** Runs tasks one after another, whatever becomes of each. None starts before `run` has returned. */
export class Sequence {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Resolves once the tasks so far have ended. */
  async settled(): Promise<void> {
    await this.#last;
  }
}

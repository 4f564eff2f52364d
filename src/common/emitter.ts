type Handler = (data: never) => void;

/** A typed event emitter for code that also runs in browsers. It allocates nothing until used. */
export class Emitter<TEvents> {
  #handlers: Map<keyof TEvents, readonly Handler[]> | undefined;

  /** Calls `handler` on each `event`. */
  on<K extends keyof TEvents>(event: K, handler: (data: TEvents[K]) => void): this {
    this.#handlers ??= new Map();
    this.#handlers.set(event, [...(this.#handlers.get(event) ?? []), handler]);
    return this;
  }

  /** Undoes `on`. */
  off<K extends keyof TEvents>(event: K, handler: (data: TEvents[K]) => void): this {
    const rest = this.#handlers?.get(event)?.filter((other) => other !== handler);
    if (rest?.length) this.#handlers?.set(event, rest);
    else this.#handlers?.delete(event);
    return this;
  }

  /** @internal */
  protected hasHandlers(event: keyof TEvents): boolean {
    return this.#handlers?.has(event) ?? false;
  }

  /** @internal */
  protected emit<K extends keyof TEvents>(event: K, data: TEvents[K]): void {
    for (const handler of this.#handlers?.get(event) ?? []) this.invoke(handler, data, event);
  }

  /** @internal Runs a user's handler, whose fault must reach neither the other handlers nor the emitter. */
  protected invoke(handler: (data: never) => unknown, data: unknown, event?: keyof TEvents): void {
    try {
      const result = handler(data as never);
      if (result instanceof Promise) result.catch((error) => this.handlerFailed(error, event));
    } catch (error) {
      this.handlerFailed(error, event);
    }
  }

  /** @internal */
  protected handlerFailed(error: unknown, event?: keyof TEvents): void {
    console.error(event ? `A handler of "${String(event)}" failed:` : "Trunkline:", error);
  }
}

import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { type ErrorParcel, pack, packError, type Parcel, unpack, unpackError } from "./parcel.js";

type Message =
  | { type: "request"; id: number; name: string; value: Parcel }
  | { type: "notice"; name: string; value: Parcel }
  | { type: "result"; id: number; value: Parcel }
  | { type: "error"; id: number; error: ErrorParcel };

export interface ChannelHandlers {
  /** What it gives or throws is the answer. */
  request?(name: string, value: unknown): unknown;
  /** It must not throw. */
  notice?(name: string, value: unknown): void;
}

interface Waiter {
  resolve(value: unknown): void;
  reject(error: Error): void;
}

/** One end of a conversation between two threads. It owns its port until `close`. */
export class Channel {
  readonly #waiters = new Map<number, Waiter>();
  #lastId = 0;
  #isPortClosed = false;
  #closedBy: Error | undefined;

  constructor(
    private readonly port: MessagePort,
    private readonly handlers: ChannelHandlers,
  ) {
    port.once("close", () => (this.#isPortClosed = true));
    port.on("message", (message: Message) => this.#receive(message));
  }

  request(name: string, value?: unknown, root = "arguments"): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#closedBy) throw this.#closedBy;
      const id = ++this.#lastId;
      this.#post({ type: "request", id, name, value: pack(value, root) });
      this.#waiters.set(id, { resolve, reject });
    });
  }

  notify(name: string, value?: unknown): void {
    this.#post({ type: "notice", name, value: pack(value, "data") });
  }

  /** Closes after the other thread has died, first taking in what it had sent. */
  closeAfterCrash(reason: Error): void {
    // Node 20 segfaults if a port is read while it emits "close".
    while (!this.#isPortClosed && !this.#closedBy) {
      const next = receiveMessageOnPort(this.port);
      if (!next) break;
      this.#receive(next.message as Message);
    }
    this.close(reason);
  }

  /** Fails every request, now and later. */
  close(reason: Error): void {
    if (this.#closedBy) return;
    this.#closedBy = reason;
    this.port.close();
    for (const waiter of this.#waiters.values()) waiter.reject(reason);
    this.#waiters.clear();
  }

  #post(message: Message): void {
    const bytes = message.type === "error" ? undefined : message.value.bytes;
    this.port.postMessage(message, bytes ? [bytes.buffer] : []);
  }

  #receive(message: Message): void {
    if (message.type === "request") return void this.#answer(message);
    if (message.type === "notice")
      return this.handlers.notice?.(message.name, unpack(message.value));
    const waiter = this.#waiters.get(message.id);
    this.#waiters.delete(message.id);
    try {
      if (message.type === "error") throw unpackError(message.error);
      waiter?.resolve(unpack(message.value));
    } catch (error) {
      waiter?.reject(error as Error);
    }
  }

  async #answer({ id, name, value }: Message & { type: "request" }): Promise<void> {
    try {
      const result = await this.handlers.request?.(name, unpack(value));
      this.#post({ type: "result", id, value: pack(result, "result") });
    } catch (error) {
      this.#post({ type: "error", id, error: packError(error) });
    }
  }
}

import type { BackendSubscriber, StateBackend } from "../backend/state-backend.js";
import { limitError, messageOf, ServiceError } from "../common/errors.js";
import type { Limits } from "../core/limits.js";
import type { Logger } from "../core/logger.js";
import { type Announcement, type BusMessage, decodeMessage, encodeMessage } from "./bus-message.js";
import { randomId } from "./random-id.js";

/** A message that has not come back after this long counts as lost. */
const ECHO_TIMEOUT = 10_000;
const MAX_BATCH_MESSAGES = 500;
const MAX_BATCH_BYTES = 1024 * 1024;
/** What a waiting message is taken to cost beyond its bytes. */
const ENTRY_BYTES = 512;

/** A message of this server's that has not come back yet. */
interface Outstanding {
  readonly serial: number;
  readonly bytes: Uint8Array;
  readonly sentAt: number;
  readonly onEcho: ((position: number) => void) | undefined;
  resolve(): void;
  reject(error: unknown): void;
}

/** The cause may name the backend's address, so callers never see it. */
export function unavailable(cause?: unknown): ServiceError {
  const problem = "The backend cannot be reached. A write that was under way may have been made.";
  return new ServiceError("BACKEND_UNAVAILABLE", problem, undefined, { cause });
}

/** One ordered channel between all servers on a backend. Each sees its own messages too. */
export class Bus implements BackendSubscriber {
  /** That of the last message seen. */
  position = 0;

  readonly #id = randomId();
  readonly #handlers = new Map<string, (message: BusMessage<never>) => void>();
  readonly #resetHandlers: (() => void)[] = [];
  readonly #outstanding = new Map<number, Outstanding>();
  #outstandingBytes = 0;
  #unsent: Outstanding[] = [];
  #serial = 0;
  #isSending = false;
  #state: "new" | "whole" | "broken" = "new";
  #isDown = false;
  #timer: NodeJS.Timeout | undefined;
  #unsubscribe: (() => Promise<void>) | undefined;

  /** Without `isShared`, no other server can be on the backend. */
  constructor(
    private readonly backend: StateBackend,
    readonly isShared: boolean,
    private readonly limits: Limits,
    private readonly log: Logger,
  ) {}

  /** A topic has one handler, which must not wait: it runs in the order of the messages. */
  on<THead>(topic: string, handler: (message: BusMessage<THead>) => void): void {
    this.#handlers.set(topic, handler);
  }

  /** `handler` runs when messages flow again after some may have been lost, either way. */
  onReset(handler: () => void): void {
    this.#resetHandlers.push(handler);
  }

  async start(): Promise<void> {
    this.#unsubscribe = await this.backend.subscribe(this);
    if (this.isShared) await this.sync();
  }

  /**
   * Resolves once this server has handled the message, and rejects if that handler threw. Messages
   * keep the order of these calls. `onEcho` runs just after the handler, before any later message.
   */
  publish(message: Announcement, onEcho?: (position: number) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#isDown) throw unavailable();
      const serial = ++this.#serial;
      const bytes = encodeMessage(this.#id, serial, message);
      const max = this.limits.maxUnpublishedBytes;
      if (this.#outstandingBytes + bytes.length > max) {
        const problem = "Too many bytes wait for the backend";
        throw limitError("LIMIT_EXCEEDED", problem, "limits.maxUnpublishedBytes", max);
      }
      const entry = { serial, bytes, sentAt: Date.now(), onEcho, resolve, reject };
      this.#outstanding.set(serial, entry);
      this.#outstandingBytes += bytes.length + ENTRY_BYTES;
      this.#unsent.push(entry);
      if (this.isShared) this.#timer ??= setInterval(() => this.#checkEchoes(), 1000);
      if (!this.#isSending) void this.#send();
    });
  }

  /** Resolves once this server has handled all that any server published before the call. */
  sync(): Promise<void> {
    return this.publish({ topic: "sync" });
  }

  /** A message for the backend to publish along with a write. */
  encode(message: Announcement): Uint8Array {
    return encodeMessage(this.#id, 0, message);
  }

  /** Says that a message was lost, so that the next one to arrive brings a reset. */
  markBroken(): void {
    this.#state = "broken";
  }

  onMessage(position: number, bytes: Uint8Array): void {
    const hasGap = this.#state === "whole" && position !== this.position + 1;
    if (hasGap || this.#state === "broken") this.#reset(position - 1);
    else this.#state = "whole";
    this.position = position;

    let entry: Outstanding | undefined;
    try {
      const { sender, serial, topic, head, payload } = decodeMessage(bytes);
      const isOwn = sender === this.#id;
      entry = isOwn ? this.#take(serial) : undefined;
      // A topic with no handler is `sync`, or from a newer release.
      this.#handlers.get(topic)?.({ topic, head: head as never, payload, position, isOwn });
      entry?.onEcho?.(position);
      entry?.resolve();
    } catch (error) {
      if (entry) entry.reject(error);
      else this.log.error({ position }, `A message from the backend failed: ${messageOf(error)}`);
    }
  }

  onDown(): void {
    if (!this.#isDown) this.log.warn({}, "The backend is down. Calls that need it will fail.");
    this.#isDown = true;
    this.#fail([...this.#outstanding.values()], undefined);
  }

  onUp(): void {
    if (!this.#unsubscribe) return;
    this.log.warn({}, "The backend is up again.");
    this.#isDown = false;
    this.sync().catch(() => {});
  }

  async close(): Promise<void> {
    const unsubscribe = this.#unsubscribe;
    this.#unsubscribe = undefined;
    this.#isDown = true;
    this.#fail([...this.#outstanding.values()], undefined);
    clearInterval(this.#timer);
    await unsubscribe?.();
  }

  /** One batch at a time, so that they keep their order over a pool of connections too. */
  async #send(): Promise<void> {
    this.#isSending = true;
    // Lets the rest of the caller's messages join the first.
    await Promise.resolve();
    while (this.#unsent.length > 0) {
      const batch = this.#takeBatch();
      try {
        await this.backend.publish(batch.map(({ bytes }) => bytes));
      } catch (error) {
        this.log.warn({}, `Publishing to the backend failed: ${messageOf(error)}`);
        this.#fail([...batch, ...this.#unsent], error);
      }
    }
    this.#isSending = false;
  }

  #takeBatch(): Outstanding[] {
    const most = Math.min(this.#unsent.length, MAX_BATCH_MESSAGES);
    let count = 0;
    for (let size = 0; count < most && size < MAX_BATCH_BYTES; count++) {
      size += this.#unsent[count]!.bytes.length;
    }
    return this.#unsent.splice(0, count);
  }

  #take(serial: number): Outstanding | undefined {
    const entry = this.#outstanding.get(serial);
    if (!entry) return undefined;
    this.#outstanding.delete(serial);
    this.#outstandingBytes -= entry.bytes.length + ENTRY_BYTES;
    return entry;
  }

  /** `entries` must hold all that is unsent. */
  #fail(entries: Outstanding[], cause: unknown): void {
    this.#state = "broken";
    this.#unsent = [];
    for (const { serial } of entries) this.#take(serial)?.reject(unavailable(cause));
  }

  #checkEchoes(): void {
    const [oldest] = this.#outstanding.values();
    if (!oldest) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    } else if (Date.now() - oldest.sentAt > ECHO_TIMEOUT) {
      this.log.warn({}, `The backend has not answered for ${ECHO_TIMEOUT} ms.`);
      this.#fail([...this.#outstanding.values()], undefined);
    }
  }

  #reset(position: number): void {
    this.#state = "whole";
    this.#isDown = !this.#unsubscribe;
    this.position = position;
    for (const handler of this.#resetHandlers) handler();
  }
}

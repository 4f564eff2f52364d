import { ServiceError } from "../common/errors.js";
import type { Message } from "../protocol/messages.js";
import { isConnectionLoss } from "./call.js";
import { backoff } from "./connector.js";
import type { CallTarget } from "./request.js";
import type { Subscription, Subscriptions } from "./subscriptions.js";

/** How to follow something that the server can send afresh, such as a state or a document. */
export interface FeedSource {
  /** The request that subscribes. It is sent again after each reconnect, gap or failure. */
  request(key: string): Message;
  onData(data: never): void;
  /** The server has taken the request, with this reply. */
  onOpen?(reply: never): void;
  /** The server has refused the request, or paused the feed. Each code is told once in a row. */
  onError(error: ServiceError): void;
  /** Nothing more comes until the next `onOpen`. */
  onDown?(): void;
}

/** A subscription that keeps itself open until it is closed. */
export class Feed implements Subscription {
  readonly key: string;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #failures = 0;
  #lastCode: string | undefined;
  #attempt = 0;
  #isClosed = false;

  /** It opens with the next connection, or on `open`. */
  constructor(
    private readonly subscriptions: Subscriptions,
    private readonly source: FeedSource,
  ) {
    this.key = subscriptions.add(this);
  }

  /** Subscribes now. It rejects if this attempt fails, and a later one is made all the same. */
  async open(target?: CallTarget): Promise<void> {
    const attempt = ++this.#attempt;
    clearTimeout(this.#timer);
    let reply: unknown;
    try {
      reply = await this.subscriptions.command(this.source.request(this.key), target);
    } catch (error) {
      if (attempt === this.#attempt && !isConnectionLoss(error)) {
        this.#timer = setTimeout(() => this.refresh(), backoff(this.#failures++));
      }
      throw error;
    }
    if (attempt !== this.#attempt) return;
    this.#failures = 0;
    this.#lastCode = undefined;
    this.source.onOpen?.(reply as never);
  }

  /** As `open`, but a failure goes to the source. */
  refresh(target?: CallTarget): void {
    if (this.#isClosed) return;
    this.open(target).catch((error) => isConnectionLoss(error) || this.onPaused(error));
  }

  close(): Promise<void> {
    this.#isClosed = true;
    this.#attempt++;
    clearTimeout(this.#timer);
    return this.subscriptions.remove(this.key);
  }

  onData(data: unknown): void {
    this.source.onData(data as never);
  }

  onGap(): void {
    this.refresh();
  }

  onPaused(error: unknown): void {
    const code = error instanceof ServiceError ? error.code : "";
    if (this.#isClosed || code === this.#lastCode) return;
    this.#lastCode = code;
    this.subscriptions.invoke(() => this.source.onError(error as ServiceError));
  }

  onLogin(): void {
    if (this.#failures > 0) this.refresh();
  }

  onDown(): void {
    this.#attempt++;
    clearTimeout(this.#timer);
    this.source.onDown?.();
  }
}

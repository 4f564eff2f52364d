import { messageOf, ServiceError } from "../common/errors.js";
import type { Message } from "../protocol/messages.js";
import { CLOSE_CODE } from "../protocol/protocol-config.js";
import type { MessageId } from "../protocol/wire-format.js";
import { type Call, notSent, type ServiceProgress } from "./call.js";
import type { ConnectionOwner } from "./connection.js";
import type { Dialer, Line } from "./dialer.js";
import { watchPage } from "./page-events.js";

export type ServiceClientState = "connected" | "reconnecting" | "closed";

export interface ConnectorSettings {
  readonly dialer: Dialer;
  readonly url: string;
  readonly maxReconnectCount: number;
  readonly connectTimeout: number;
}

export interface ConnectorOwner {
  /** Brings a new connection to where the last one was. Other calls wait until it has. */
  restore(connection: Line): Promise<void>;
  /** The connection has ended, or an attempt at one has. */
  onDown(): void;
  onState(state: ServiceClientState): void;
  onPush(message: Message, id: MessageId): void;
  onProgress(event: "request-progress" | "response-progress", progress: ServiceProgress): void;
}

type Timer = ReturnType<typeof setTimeout>;

const FIRST_DELAY = 250;
const LONGEST_DELAY = 10_000;
const MAX_WAITING_CALLS = 10_000;

/** Half of each delay is random, so that the clients of a restarted server do not return as one. */
export function backoff(attempt: number): number {
  return Math.min(FIRST_DELAY * 2 ** attempt, LONGEST_DELAY) * (0.5 + Math.random() / 2);
}

/** Keeps a connection up, and holds the calls that are made while there is none. */
export class Connector {
  state: ServiceClientState | "connecting" = "closed";

  #connection: Line | undefined;
  /** The deadline of the attempt under way, or the delay before the next. */
  #timer: Timer | undefined;
  #attempts = 0;
  /** Attempts that got no answer. One may yet reach the server, and replace a later socket. */
  #strays = 0;
  #unwatchPage: (() => void) | undefined;
  readonly #waiting = new Map<Call, Timer>();
  #connectors: { resolve(): void; reject(error: Error): void }[] = [];

  constructor(
    private readonly settings: ConnectorSettings,
    private readonly owner: ConnectorOwner,
  ) {}

  connect(): Promise<void> {
    if (this.state === "connected") return Promise.resolve();
    return new Promise((resolve, reject) => {
      this.#connectors.push({ resolve, reject });
      if (this.state === "closed") this.state = "connecting";
      if (!this.#connection) this.#open();
    });
  }

  close(): void {
    const connection = this.#connection;
    this.#connection = undefined;
    this.owner.onDown();
    connection?.close("The client was closed.");
    this.#giveUp("The client was closed.");
  }

  /** Replaces the socket, as if it had been lost. */
  restart(reason: string): void {
    this.#connection?.close(reason);
  }

  send(call: Call): void {
    if (this.state === "connected") return this.#connection!.send(call);
    if (this.state === "closed")
      return call.reject(notSent("The client is not connected: call connect()."));
    if (this.#waiting.size >= MAX_WAITING_CALLS) {
      return call.reject(notSent(`${MAX_WAITING_CALLS} calls wait for the connection already.`));
    }
    const { connectTimeout } = this.settings;
    const expire = (): void => {
      this.withdraw(call);
      call.reject(notSent(`There was no connection for ${connectTimeout} ms (connectTimeout).`));
    };
    call.holder = this;
    this.#waiting.set(call, setTimeout(expire, connectTimeout));
  }

  withdraw(call: Call): void {
    clearTimeout(this.#waiting.get(call));
    this.#waiting.delete(call);
  }

  #open(): void {
    const { dialer, url, connectTimeout } = this.settings;
    let connection: Line;
    let isReady = false;
    this.#strays++;
    const owner: ConnectionOwner = {
      onReady: () => {
        if (isReady) return;
        isReady = true;
        this.#strays--;
        void this.owner.restore(connection).then(() => {
          if (this.#connection === connection) this.#opened(connection);
        });
      },
      onClose: (code, reason) => {
        if (this.#connection === connection) this.#lost(code, reason);
      },
      onPush: (message, id) => {
        // An attempt that is cut during a long replay has got somewhere, so the next need not wait.
        this.#attempts = 0;
        this.owner.onPush(message, id);
      },
      onProgress: (event, progress) => this.owner.onProgress(event, progress),
    };
    clearTimeout(this.#timer);
    try {
      connection = this.#connection = dialer.dial(url, owner);
    } catch (error) {
      return this.#giveUp(messageOf(error));
    }
    const reason = `The server did not answer within ${connectTimeout} ms (connectTimeout).`;
    this.#timer = setTimeout(() => connection.drop(reason), connectTimeout);
  }

  /** What was tried on the old network says nothing of the new, and may hang. */
  #onOnline(): void {
    if (this.state === "connected") return this.#connection!.probe();
    this.#attempts = 0;
    const attempt = this.#connection;
    this.#connection = undefined;
    this.owner.onDown();
    attempt?.drop("The network has changed.");
    this.#open();
  }

  #opened(connection: Line): void {
    this.#unwatchPage ??= watchPage(
      () => this.#onOnline(),
      // A hidden tab's timers run late, and its user is now waiting.
      () => this.#connection ?? this.#open(),
    );
    clearTimeout(this.#timer);
    this.#attempts = 0;
    for (const call of this.#takeWaiting()) connection.send(call);
    for (const connector of this.#connectors.splice(0)) connector.resolve();
    this.#enter("connected");
  }

  #lost(code: number | undefined, reason: string): void {
    this.#connection = undefined;
    this.owner.onDown();
    const isOwnDoing = code === CLOSE_CODE.REPLACED && this.#strays > 0;
    if (isOwnDoing) this.#strays--;
    const isFinal = code === CLOSE_CODE.REFUSED || (code === CLOSE_CODE.REPLACED && !isOwnDoing);
    if (
      isFinal ||
      this.state === "connecting" ||
      this.#attempts >= this.settings.maxReconnectCount
    ) {
      return this.#giveUp(reason);
    }
    this.#failConnectors(reason);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#open(), backoff(this.#attempts++));
    this.#enter("reconnecting");
  }

  #giveUp(reason: string): void {
    clearTimeout(this.#timer);
    this.#attempts = 0;
    this.#unwatchPage?.();
    this.#unwatchPage = undefined;
    this.settings.dialer.release?.();
    this.#failConnectors(reason);
    for (const call of this.#takeWaiting()) call.reject(notSent(reason));
    // A client that never connected has had no state to leave.
    if (this.state === "connecting") this.state = "closed";
    this.#enter("closed");
  }

  #failConnectors(reason: string): void {
    const [address] = this.settings.url.split("?");
    for (const connector of this.#connectors.splice(0)) {
      connector.reject(
        new ServiceError("CONNECT_FAILED", `Could not connect to ${address}: ${reason}`),
      );
    }
  }

  #takeWaiting(): Call[] {
    const calls = [...this.#waiting.keys()];
    for (const timer of this.#waiting.values()) clearTimeout(timer);
    this.#waiting.clear();
    return calls;
  }

  #enter(state: ServiceClientState): void {
    if (this.state === state) return;
    this.state = state;
    this.owner.onState(state);
  }
}

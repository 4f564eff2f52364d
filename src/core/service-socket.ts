import type { FastifyRequest } from "fastify";
import type { DateTime } from "../common/date-time.js";
import type { ServiceClientMessage, ServiceServerMessage } from "../protocol/messages.js";
import type { AuthTokenPayload } from "./tokens.js";

export interface ServiceSocketEvents {
  error: Error;
  /** With the WebSocket close code. */
  close: number;
  /** The socket has logged in, renewed its token or, with `undefined`, logged out. */
  login: AuthTokenPayload<unknown> | undefined;
  message: { uuid: string; msg: ServiceClientMessage };
}

/** One client's WebSocket, in either protocol version. */
export interface ServiceSocket {
  /** Random, and new for each connection. It is safe to show to other clients. */
  readonly id: string;
  /** Labels of your own. They last as long as the connection. */
  readonly tags: Set<string>;
  readonly connectedAtDateTime: DateTime;
  readonly clientName: string;
  /** The request that opened the socket. */
  readonly connReq: FastifyRequest;
  /** The socket's login now: `undefined` once it has expired. Setting it logs the socket in or out. */
  authTokenPayload?: AuthTokenPayload<unknown>;

  /** A value of your own, from `set`. */
  get<T>(key: string): T | undefined;
  /** Keeps a value for as long as the connection lasts. `undefined` removes it. */
  set(key: string, value: unknown): void;

  close(): void;
  /** Sends a message, and gives the size of its body: 0 if the socket has closed. */
  send(uuid: string, msg: ServiceServerMessage): Promise<number>;

  addListener(key: string, eventName: string, info: unknown): void;
  removeListener(key: string): void;
  getEventListeners(eventName: string): { key: string; info: unknown }[];
  /** Those of `targetKeys` that belong to this socket's listeners. */
  filterEventTargetKeys(targetKeys: string[]): string[];

  on<K extends keyof ServiceSocketEvents>(
    event: K,
    handler: (data: ServiceSocketEvents[K]) => void,
  ): void;
  off<K extends keyof ServiceSocketEvents>(
    event: K,
    handler: (data: ServiceSocketEvents[K]) => void,
  ): void;
}

import { messageOf, ServiceError } from "../common/errors.js";
import { isRecord } from "../common/shapes.js";
import type { Parts } from "../protocol/bytes.js";
import { CallTable } from "../protocol/call-table.js";
import { PROTOCOL_LIMITS } from "../protocol/chunk-assembler.js";
import { FrameReader, type Receiver } from "../protocol/frame-reader.js";
import type {
  CompressionTerms,
  Greeting,
  Message,
  ServiceProgressMessage,
} from "../protocol/messages.js";
import { Outbox } from "../protocol/outbox.js";
import { PING, PING_INTERVAL } from "../protocol/protocol-config.js";
import {
  checkSize,
  chunkCount,
  type Frame,
  type MessageId,
  type WireFormat,
} from "../protocol/wire-format.js";
import { notSent, outcomeUnknown, type PendingCall, type ServiceProgress } from "./call.js";
import type { ClientCompression } from "./compression/client-compression.js";
import type { OpenSocket, Socket } from "./socket.js";

/** Counted in pings and not in time, so that a tab whose timers are throttled is not misjudged. */
const MAX_UNANSWERED_PINGS = 4;

/** How long a socket has to show that it outlived a change of network. */
const PROBE_TIMEOUT = 3000;

/** All requests share a lane, so that the server starts them in the order they were made. */
const REQUEST_LANE = "requests";

export interface ConnectionOwner {
  onReady(): void;
  /** Called once, whether or not the connection was ever ready. */
  onClose(code: number | undefined, reason: string): void;
  /** A message that answers no request. */
  onPush(message: Message, id: MessageId): void;
  onProgress(event: "request-progress" | "response-progress", progress: ServiceProgress): void;
}

function errorOf(body: unknown): ServiceError {
  const { code = "INTERNAL_ERROR", message, detail, stack, cause } = isRecord(body) ? body : {};
  // A stack that the server chose to send goes in the cause; the error's own shows the caller.
  const remote =
    typeof stack === "string" ? Object.assign(new Error(String(message)), { stack }) : cause;
  return new ServiceError(
    String(code),
    String(message),
    detail,
    remote ? { cause: remote } : undefined,
  );
}

/** One socket, from its opening to its end. Every call that it takes is settled by then. */
export class Connection implements Receiver {
  readonly #socket: Socket;
  readonly #outbox: Outbox;
  readonly #reader: FrameReader;
  readonly #calls = new CallTable<PendingCall>();
  #maxMessageBytes = PROTOCOL_LIMITS.maxMessageBytes;
  #compression: ClientCompression | undefined;
  #requestCount = 0;
  #unansweredPings = 0;
  #pingTimer: ReturnType<typeof setInterval> | undefined;
  #probeTimer: ReturnType<typeof setTimeout> | undefined;
  #isClosed = false;

  constructor(
    openSocket: OpenSocket,
    url: string,
    private readonly format: WireFormat,
    private readonly owner: ConnectionOwner,
  ) {
    this.#socket = openSocket(url, {
      onOpen: () => this.#opened(),
      onMessage: (bytes) => this.#receive(bytes),
      onClose: (code, reason) => {
        const end = (): void => this.#end(code, reason || `The socket closed with code ${code}.`);
        // An answer that has arrived may still be inflating.
        if (this.#compression) this.#compression.inTurn(end);
        else end();
      },
    });
    this.#outbox = new Outbox(format, this.#socket);
    this.#reader = new FrameReader(format, "client", PROTOCOL_LIMITS, this);
  }

  send(call: PendingCall): void {
    if (this.#isClosed) return call.reject(notSent("The socket has closed."));
    try {
      checkSize(call.packet.size, this.#maxMessageBytes);
    } catch (error) {
      return call.reject(error);
    }
    const id = this.format.createId(++this.#requestCount);
    call.id = id;
    call.holder = this;
    this.#calls.add(call);
    this.#outbox.send(id, call.packet, REQUEST_LANE);
  }

  /** Gives a call up. Version 2 cannot tell the server, so there a call that has left runs on. */
  withdraw(call: PendingCall): void {
    const { id } = call;
    this.#calls.delete(call);
    this.#outbox.withdraw(id);
    if (this.format.carriesStreams) this.#steer(id, { name: "cancel" });
  }

  /** Drops the socket unless the server is heard from soon. */
  probe(): void {
    if (this.#isClosed || !this.#socket.isOpen) return;
    this.#socket.send(Uint8Array.of(PING));
    const reason = "The server did not answer after the network returned.";
    this.#probeTimer ??= setTimeout(() => this.drop(reason), PROBE_TIMEOUT);
  }

  /** Sends what is ready to go, and closes. */
  close(reason: string): void {
    this.#outbox.flush();
    this.#socket.close(false);
    this.#end(undefined, reason);
  }

  /** Gives the socket up without a word to the server. */
  drop(reason: string): void {
    this.#socket.close(true);
    this.#end(undefined, reason);
  }

  takesUndecoded(frame: Frame, body: Parts): boolean {
    return this.#compression?.take(frame, body) ?? false;
  }

  onMessage(frame: Frame, message: Message, size = frame.totalSize): void {
    const { name, body } = message;
    if (name === "response" || name === "error") {
      const call = this.#take(frame);
      if (name === "response") call?.resolve(body);
      else call?.reject(errorOf(body));
    } else if (name === "item") {
      this.#calls.get(frame.id)?.stream?.push(body, size);
    } else if (name === "stream") {
      this.#calls
        .get(frame.id)
        ?.openStream((credit) => this.#steer(frame.id, { name: "credit", body: credit }));
    } else if (name === "progress") {
      const { totalSize, completedSize } = body as ServiceProgressMessage["body"];
      // The server counts compressed bytes, and a request's last report does not.
      const fullSize = this.#calls.get(frame.id)?.packet.size ?? totalSize;
      this.owner.onProgress("request-progress", {
        uuid: String(frame.id),
        totalSize: fullSize,
        completedSize: Math.round((completedSize / totalSize) * fullSize),
      });
    } else if (name === "hello") {
      const { limits, compression } = body as Greeting;
      this.#maxMessageBytes = limits.maxMessageBytes;
      if (compression) void this.#startCompressing(compression);
      else this.owner.onReady();
    } else {
      this.owner.onPush(message, frame.id);
    }
  }

  onProgress(frame: Frame, completedSize: number): void {
    if (!this.format.mayAnswer(frame) || !this.#calls.get(frame.id)) return;
    this.owner.onProgress("response-progress", {
      uuid: String(frame.id),
      totalSize: frame.totalSize,
      completedSize,
    });
  }

  onBadMessage(frame: Frame, error: ServiceError): void {
    const call = this.format.mayAnswer(frame) ? this.#calls.get(frame.id) : undefined;
    // If it was an event, going on would hide that it is lost.
    if (!call) return this.drop(`The server sent a bad message: ${error.message}`);
    this.withdraw(call);
    call.reject(error);
  }

  async #startCompressing(terms: CompressionTerms): Promise<void> {
    try {
      const { ClientCompression } = await import("./compression/client-compression.js");
      this.#outbox.compressor = this.#compression = new ClientCompression(terms, this.format, this);
      this.#steer(this.format.createId(++this.#requestCount), { name: "compress" });
    } catch {
      // The server compresses nothing until it is asked, so the connection works without.
    }
    if (!this.#isClosed) this.owner.onReady();
  }

  /** In no lane, so that a big request does not hold it up. */
  #steer(id: MessageId, message: Message): void {
    if (!this.#isClosed) this.#outbox.send(id, this.format.encode(message));
  }

  /** Removes the call that a reply is for, and ends its progress reports. */
  #take(reply: Frame): PendingCall | undefined {
    const call = this.#calls.get(reply.id);
    if (!call) return undefined;
    const { size } = call.packet;
    if (chunkCount(size) > 1) {
      this.owner.onProgress("request-progress", {
        uuid: String(reply.id),
        totalSize: size,
        completedSize: size,
      });
    }
    if (chunkCount(reply.totalSize) > 1) this.onProgress(reply, reply.totalSize);
    this.#calls.delete(call);
    return call;
  }

  #opened(): void {
    if (this.#isClosed) return;
    this.#pingTimer = setInterval(() => this.#ping(), PING_INTERVAL);
    // With no greeting, a pong is the first sign that the server has not refused the socket.
    if (!this.format.greets) this.#ping();
  }

  #ping(): void {
    if (this.#unansweredPings++ >= MAX_UNANSWERED_PINGS) this.drop("The server stopped answering.");
    else if (this.#socket.isOpen) this.#socket.send(Uint8Array.of(PING));
  }

  #receive(bytes: Uint8Array): void {
    if (this.#isClosed) return;
    this.#unansweredPings = 0;
    if (this.#probeTimer) {
      clearTimeout(this.#probeTimer);
      this.#probeTimer = undefined;
    }
    if (bytes.length === 1) return this.format.greets ? undefined : this.owner.onReady();
    try {
      this.#reader.read(bytes);
    } catch (error) {
      this.drop(`The server sent a bad frame: ${messageOf(error)}`);
    }
  }

  #end(code: number | undefined, reason: string): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearInterval(this.#pingTimer);
    clearTimeout(this.#probeTimer);
    this.#reader.dispose();
    this.#compression?.dispose();
    const unsent = new Set(this.#outbox.dispose());
    for (const call of this.#calls.all()) {
      this.#calls.delete(call);
      call.reject(unsent.has(call.id) ? notSent(reason) : outcomeUnknown(reason));
    }
    this.owner.onClose(code, reason);
  }
}

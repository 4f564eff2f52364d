import { limitError } from "../../common/errors.js";
import type { ErrorBody } from "../../core/error-reporter.js";
import type { Runtime } from "../../core/runtime.js";
import type { Message } from "../../protocol/messages.js";
import { type Compressor, type Lane, Outbox } from "../../protocol/outbox.js";
import { PROTOCOL_CONFIG } from "../../protocol/protocol-config.js";
import {
  checkSize,
  type MessageId,
  type Packet,
  type WireFormat,
} from "../../protocol/wire-format.js";
import type { Codec } from "../codec.js";
import type { ServerLink } from "./server-link.js";

/** The lane of all that the server sends unasked, so that events keep their order. */
const PUSH_LANE: Lane = "push";

/** Room past `maxQueuedBytes` for the errors that tell a slow reader which replies it lost. */
const ERROR_ROOM_BYTES = 1024 * 1024;

/** Sends to one socket, within the limits. */
export class SocketSender {
  readonly #outbox: Outbox;
  #pushCount = 0;

  /** `owner.onOverflow` must drop the socket: it has stopped reading, and something would be lost. */
  constructor(
    private readonly runtime: Runtime,
    private readonly codec: Codec,
    readonly format: WireFormat,
    private readonly link: ServerLink,
    private readonly owner: { onOverflow(): void },
  ) {
    this.#outbox = new Outbox(format, link);
  }

  /** Gives the size sent. If the message cannot be, it throws and sends nothing. */
  send(id: MessageId, message: Message, lane?: Lane): number {
    return this.link.isOpen ? this.#sendPacket(id, this.format.encode(message), lane) : 0;
  }

  /** As `send`, in the lane of `id`, but a big message does not stall the event loop. */
  sendAside(id: MessageId, message: Message): number | Promise<number> {
    if (!this.link.isOpen) return 0;
    const packet = this.codec.encode(this.format, message);
    if (!(packet instanceof Promise)) return this.#sendPacket(id, packet, id);
    return packet.then((encoded) => (this.link.isOpen ? this.#sendPacket(id, encoded, id) : 0));
  }

  /** Answers a request with a result, or with the reason that the result cannot be sent. */
  reply(id: MessageId, result: unknown, action: string): void {
    try {
      this.send(id, { name: "response", body: result });
    } catch (error) {
      this.fail(id, error, action);
    }
  }

  fail(id: MessageId, thrown: unknown, action: string): void {
    this.sendError(id, this.runtime.errors.report(thrown, action));
  }

  sendError(id: MessageId, error: ErrorBody): void {
    const packet = this.runtime.errors.encode(error, (body) => {
      const encoded = this.format.encode({ name: "error", body });
      checkSize(encoded.size, PROTOCOL_CONFIG.MAX_TOTAL_SIZE);
      return encoded;
    });
    this.#sendOrDrop(id, packet, id);
  }

  /** Sends a small message about a request, for which there is no one to report a failure to. */
  notify(id: MessageId, message: Message): void {
    this.#sendOrDrop(id, this.format.encode(message), undefined);
  }

  /** Sends what answers no request. In version 3 its id is its `position`, or 0 if it has none. */
  push(packet: Packet, position = 0): void {
    const { format } = this;
    const count = format.carriesRealtime ? position : ++this.#pushCount;
    this.#sendOrDrop(count && format.createId(count), packet, PUSH_LANE);
  }

  compressWith(compressor: Compressor): void {
    this.#outbox.compressor = compressor;
  }

  sendByte(byte: number): void {
    if (!this.#hasRoom(1)) return;
    const bytes = this.link.allocate(1);
    bytes[bytes.length - 1] = byte;
    this.link.send(bytes);
  }

  whenDrained(): Promise<void> {
    return this.#outbox.whenDrained();
  }

  flush(): void {
    this.#outbox.flush();
  }

  dispose(): void {
    this.#outbox.dispose();
  }

  get #backlog(): number {
    return this.link.bufferedBytes + this.#outbox.queuedBytes;
  }

  #sendPacket(id: MessageId, packet: Packet, lane: Lane | undefined): number {
    const { maxMessageBytes, maxQueuedBytes } = this.runtime.limits;
    checkSize(packet.size, maxMessageBytes);
    if (this.#backlog + packet.size > maxQueuedBytes) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "Too many bytes wait for the client to read them",
        "limits.maxQueuedBytes",
        maxQueuedBytes,
      );
    }
    this.#outbox.send(id, packet, lane);
    return packet.size;
  }

  #sendOrDrop(id: MessageId, packet: Packet, lane: Lane | undefined): void {
    if (this.#hasRoom(packet.size)) this.#outbox.send(id, packet, lane);
  }

  #hasRoom(size: number): boolean {
    if (!this.link.isOpen) return false;
    if (this.#backlog + size <= this.runtime.limits.maxQueuedBytes + ERROR_ROOM_BYTES) return true;
    this.owner.onOverflow();
    return false;
  }
}

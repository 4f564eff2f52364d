import { messageOf, ServiceError } from "../common/errors.js";
import type { Parts } from "./bytes.js";
import { ChunkAssembler, type ReceiveLimits } from "./chunk-assembler.js";
import type { Message } from "./messages.js";
import { PROTOCOL_CONFIG } from "./protocol-config.js";
import type { Frame, MessageId, WireFormat } from "./wire-format.js";

/** Who is told what arrives. For a chunked message, `frame` is the chunk that came last. */
export interface Receiver {
  /** Gives true to decode this body by some other means. */
  takesUndecoded?(frame: Frame, body: Parts): boolean;
  onMessage(frame: Frame, message: Message): void;
  onProgress(frame: Frame, completedSize: number, isFirst: boolean): void;
  /** One message is lost; the connection goes on. */
  onBadMessage(frame: Frame, error: ServiceError): void;
}

/** Turns one peer's WebSocket messages into protocol messages. Its owner must `dispose` of it. */
export class FrameReader {
  #assembler: ChunkAssembler | undefined;
  #isDisposed = false;

  /** `side` is the side that reads. A client trusts its server; a server trusts no client. */
  constructor(
    private readonly format: WireFormat,
    private readonly side: "client" | "server",
    private readonly limits: ReceiveLimits,
    private readonly receiver: Receiver,
  ) {}

  /** Throws if the framing is broken. The reader keeps views of `bytes`. */
  read(bytes: Uint8Array): void {
    const maxWhole = Math.min(this.limits.maxMessageBytes, PROTOCOL_CONFIG.SPLIT_MESSAGE_SIZE);
    let at = 0;
    while (!this.#isDisposed) {
      const frame = this.format.readFrame(bytes, at);
      const { totalSize, index, body } = frame;
      if (index === 0 && body.length === totalSize && totalSize <= maxWhole)
        this.#decode(frame, [body]);
      else this.#assemble(frame);
      at = frame.end;
      if (at === bytes.length) return;
    }
  }

  /** Drops what has come of a message whose sender has given it up. Gives whether there was one. */
  abandon(id: MessageId): boolean {
    return this.#assembler?.abandon(id) ?? false;
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#assembler?.dispose();
  }

  #assemble(frame: Frame): void {
    this.#assembler ??= new ChunkAssembler(this.limits, (first, error) => this.#fail(first, error));
    let assembly;
    try {
      assembly = this.#assembler.add(frame);
    } catch (error) {
      return this.#fail(frame, error);
    }
    if (assembly.state === "unfinished") {
      this.receiver.onProgress(frame, assembly.completedSize, assembly.isFirst);
    } else if (assembly.state === "complete") {
      // A request's id is used once, so a chunk repeated now must not run the call again.
      if (this.side === "server") this.#assembler.ignore(frame);
      this.#decode(frame, assembly.body);
    }
  }

  #decode(frame: Frame, body: Parts): void {
    if (this.receiver.takesUndecoded?.(frame, body)) return;
    let message: Message;
    try {
      message = this.format.decode(frame, body, this.side === "client");
    } catch (error) {
      return this.#fail(frame, error);
    }
    this.receiver.onMessage(frame, message);
  }

  #fail(frame: Frame, error: unknown): void {
    this.#assembler?.ignore(frame);
    const known = error instanceof ServiceError;
    this.receiver.onBadMessage(
      frame,
      known ? error : new ServiceError("BAD_MESSAGE", messageOf(error)),
    );
  }
}

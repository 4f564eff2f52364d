import { messageOf, ServiceError } from "../../common/errors.js";
import { Queue } from "../../common/queue.js";
import type { Parts } from "../../protocol/bytes.js";
import {
  inflatedLayout,
  isCompressed,
  notAsStated,
  SIZE_BYTES,
  smallerOf,
  statedSize,
} from "../../protocol/compressed-body.js";
import type { CompressionTerms, Message } from "../../protocol/messages.js";
import type { Compressor } from "../../protocol/outbox.js";
import type { Frame, Packet, WireFormat } from "../../protocol/wire-format.js";
import { transform } from "./transform.js";

interface InflatedReceiver {
  /** `size` is that of the body once inflated. */
  onMessage(frame: Frame, message: Message, size: number): void;
  onBadMessage(frame: Frame, error: ServiceError): void;
}

/** Compression for one connection. What arrives during an inflation waits, so that order is kept. */
export class ClientCompression implements Compressor {
  /** The first is under way. */
  readonly #steps = new Queue<() => Promise<void> | void>();
  #isDisposed = false;

  /** Throws on a platform that has no compression streams. */
  constructor(
    readonly terms: CompressionTerms,
    private readonly format: WireFormat,
    private readonly receiver: InflatedReceiver,
  ) {
    if (!globalThis.DecompressionStream) throw new Error("There is no DecompressionStream here.");
  }

  async deflate(packet: Packet): Promise<Packet> {
    const deflated = await transform(
      new CompressionStream("deflate"),
      packet.parts,
      0,
      packet.size,
    );
    return deflated ? smallerOf(packet, deflated) : packet;
  }

  /** Gives false for a body that can be decoded at once. */
  take(frame: Frame, body: Parts): boolean {
    if (this.#steps.isEmpty && !isCompressed(frame)) return false;
    this.inTurn(() => this.#deliver(frame, body));
    return true;
  }

  /** Runs `step` once all that has arrived has been delivered. */
  inTurn(step: () => Promise<void> | void): void {
    const isIdle = this.#steps.isEmpty;
    this.#steps.push(step);
    if (isIdle) void this.#run();
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#steps.drain();
  }

  async #run(): Promise<void> {
    for (; this.#steps.first; this.#steps.shift()) await this.#steps.first();
  }

  async #deliver(frame: Frame, body: Parts): Promise<void> {
    try {
      let size = frame.totalSize;
      if (isCompressed(frame)) {
        size = statedSize(body, this.terms.maxInflatedBytes);
        body = await inflate(body, size);
      }
      const message = this.format.decode(inflatedLayout(frame), body, true);
      if (!this.#isDisposed) this.receiver.onMessage(frame, message, size);
    } catch (error) {
      const failure =
        error instanceof ServiceError ? error : new ServiceError("BAD_MESSAGE", messageOf(error));
      if (!this.#isDisposed) this.receiver.onBadMessage(frame, failure);
    }
  }
}

async function inflate(body: Parts, size: number): Promise<Parts> {
  const stream = new DecompressionStream("deflate");
  const inflated = await transform(stream, body, SIZE_BYTES, size).catch((error) => {
    throw notAsStated(size, error);
  });
  if (inflated?.[0]?.length !== size) throw notAsStated(size);
  return inflated;
}

import { Queue } from "../common/queue.js";
import type { CompressionTerms } from "./messages.js";
import { PROTOCOL_CONFIG } from "./protocol-config.js";
import {
  chunkCount,
  frameSize,
  keepable,
  type MessageId,
  type Packet,
  type WireFormat,
  writeFrame,
} from "./wire-format.js";

/** A WebSocket, as far as sending goes. Each platform has its own. */
export interface Link {
  readonly isOpen: boolean;
  /** Memory for the next `send`, whose last `size` bytes are the message. They need not be zeroed. */
  allocate(size: number): Uint8Array;
  /** With `onReady`, calls it in a later turn, once the socket can take more. */
  send(bytes: Uint8Array, onReady?: () => void): void;
  /** Runs a task once the current tick's work is done, without a timer. */
  defer(task: () => void): void;
}

export interface Compressor {
  readonly terms: CompressionTerms;
  /** Gives the packet itself if it does not shrink. */
  deflate(packet: Packet, link: Link): Promise<Packet>;
}

/** Messages in one lane arrive in the order sent. Those in none may overtake any other. */
export type Lane = MessageId;

interface Entry {
  readonly id: MessageId;
  packet: Packet;
  readonly lane: Lane | undefined;
}

const MAX_BATCH_BYTES = 1024 * 1024;

/** What a queued message is taken to cost beyond its body. */
const ENTRY_BYTES = 256;

const isBig = (packet: Packet): boolean => packet.size > PROTOCOL_CONFIG.CHUNK_SIZE;

/**
 * Sends one side's messages. Small ones leave together at the end of the tick. Big ones queue, and
 * leave one frame at a time as the socket takes them, so that small ones pass in between.
 */
export class Outbox {
  /** The size of what waits behind big messages. */
  queuedBytes = 0;
  /** Set once the peer can inflate. A message to compress queues as a big one does. */
  compressor: Compressor | undefined;

  #batch: Entry[] = [];
  #batchBytes = 0;
  #isFlushDue = false;

  readonly #queue = new Queue<Entry>();
  /** How many queued messages each lane has. */
  #lanes: Map<Lane, number> | undefined;
  #nextIndex = 0;
  /** Whether the first in the queue has been through the compressor. */
  #isFirstDeflated = false;
  #isWaiting = false;
  #onDrained: (() => void) | undefined;

  constructor(
    private readonly format: WireFormat,
    private readonly link: Link,
  ) {}

  send(id: MessageId, packet: Packet, lane?: Lane): void {
    if (isBig(packet)) {
      this.#enqueue({ id, packet, lane });
    } else if (this.#shouldDeflate(packet) || (lane !== undefined && this.#lanes?.has(lane))) {
      this.#enqueue({ id, packet: keepable(packet), lane });
    } else {
      this.#addToBatch({ id, packet, lane });
    }
  }

  /** Takes back a message that waits behind a big one, or the rest of a big one. */
  withdraw(id: MessageId): void {
    if (this.#queue.first?.id === id) return this.#shift();
    const entry = this.#queue.remove((queued) => queued.id === id);
    if (entry) this.#count(entry, -1);
  }

  /** Resolves once nothing waits behind a big message, or the outbox has been disposed of. */
  whenDrained(): Promise<void> {
    return new Promise((resolve) =>
      this.#queue.isEmpty ? resolve() : (this.#onDrained = resolve),
    );
  }

  /** Sends the waiting small messages now. */
  flush(): void {
    const batch = this.#batch;
    if (batch.length === 0 || !this.link.isOpen) return;
    const bytes = this.link.allocate(this.#batchBytes);
    let at = bytes.length - this.#batchBytes;
    this.#batch = [];
    this.#batchBytes = 0;
    for (const { id, packet } of batch) at = writeFrame(this.format, bytes, at, id, packet, 0);
    this.link.send(bytes);
  }

  /** Drops what waits, and gives the ids of the messages that the peer cannot have received whole. */
  dispose(): MessageId[] {
    const unsent = [...this.#batch, ...this.#queue.drain()];
    this.#batch = [];
    this.#batchBytes = 0;
    this.#lanes = undefined;
    this.queuedBytes = 0;
    this.#onDrained?.();
    return unsent.map((entry) => entry.id);
  }

  #addToBatch(entry: Entry): void {
    const size = frameSize(this.format, entry.packet, 0);
    if (this.#batchBytes + size > MAX_BATCH_BYTES) this.flush();
    this.#batch.push(entry);
    this.#batchBytes += size;
    if (!this.format.batches) return this.flush();
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    this.link.defer(this.#endTick);
  }

  readonly #endTick = (): void => {
    this.#isFlushDue = false;
    this.flush();
  };

  #enqueue(entry: Entry): void {
    this.#queue.push(entry);
    this.#count(entry, 1);
    if (!this.#isWaiting) this.#pump();
  }

  #count({ packet, lane }: Entry, change: 1 | -1): void {
    this.queuedBytes += change * (packet.size + ENTRY_BYTES);
    if (lane === undefined) return;
    this.#lanes ??= new Map();
    const count = (this.#lanes.get(lane) ?? 0) + change;
    if (count > 0) this.#lanes.set(lane, count);
    else this.#lanes.delete(lane);
  }

  #pump(): void {
    this.#isWaiting = false;
    while (this.#queue.first && this.link.isOpen) {
      const entry = this.#queue.first;
      const isUntouched = !this.#isFirstDeflated && this.#nextIndex === 0;
      if (isUntouched && this.#shouldDeflate(entry.packet)) return void this.#deflate(entry);
      if (isBig(entry.packet)) return this.#sendNextFrame(entry);
      this.#shift();
      this.#addToBatch(entry);
    }
    this.#onDrained?.();
  }

  #shift(): void {
    this.#nextIndex = 0;
    this.#isFirstDeflated = false;
    this.#count(this.#queue.shift()!, -1);
  }

  #shouldDeflate({ size }: Packet): boolean {
    const terms = this.compressor?.terms;
    return terms !== undefined && size >= terms.threshold && size <= terms.maxInflatedBytes;
  }

  async #deflate(entry: Entry): Promise<void> {
    this.#isWaiting = true;
    const { packet } = entry;
    // A message that cannot be compressed can still be sent.
    const deflated = await this.compressor!.deflate(packet, this.link).catch(() => packet);
    // It may have been withdrawn meanwhile.
    if (this.#queue.first === entry) {
      this.queuedBytes += deflated.size - packet.size;
      entry.packet = deflated;
      this.#isFirstDeflated = true;
    }
    this.#pump();
  }

  #sendNextFrame({ id, packet }: Entry): void {
    // What is in the batch was sent earlier, perhaps in the same lane.
    this.flush();
    const index = this.#nextIndex++;
    const size = frameSize(this.format, packet, index);
    const bytes = this.link.allocate(size);
    writeFrame(this.format, bytes, bytes.length - size, id, packet, index);
    if (this.#nextIndex === chunkCount(packet.size)) this.#shift();
    this.#isWaiting = true;
    this.link.send(bytes, () => this.#pump());
  }
}

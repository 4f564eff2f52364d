import { limitError, ServiceError } from "../common/errors.js";
import type { Parts } from "./bytes.js";
import { PROTOCOL_CONFIG } from "./protocol-config.js";
import { checkSize, chunkCount, chunkSize, type Frame, type MessageId } from "./wire-format.js";

const { EXPIRE_TIME, GC_INTERVAL, MAX_TOTAL_SIZE } = PROTOCOL_CONFIG;

export interface ReceiveLimits {
  readonly maxMessageBytes: number;
  readonly maxUnfinishedMessages: number;
  readonly maxUnfinishedBytes: number;
}

/** For what a server sends: it is bound only by the protocol. */
export const PROTOCOL_LIMITS: ReceiveLimits = {
  maxMessageBytes: MAX_TOTAL_SIZE,
  maxUnfinishedMessages: Infinity,
  maxUnfinishedBytes: Infinity,
};

export type Assembly =
  | { readonly state: "complete"; readonly body: Parts }
  | { readonly state: "unfinished"; readonly completedSize: number; readonly isFirst: boolean }
  | { readonly state: "stray" };

interface Unfinished {
  readonly first: Frame;
  readonly chunks: Uint8Array[];
  size: number;
  idleTime: number;
}

const MAX_ENDED_KEYS = 256;

/** Both sides choose ids, so a reply and an event may share one. Their kinds differ. */
const keyOf = (frame: Frame): string => `${frame.kind}:${frame.id}`;

function checkFrame({ totalSize, index, body }: Frame): void {
  const count = chunkCount(totalSize);
  if (index >= count) {
    const problem = `A body of ${totalSize} bytes has ${count} chunks, so none has the index ${index}.`;
    throw new ServiceError("BAD_MESSAGE", problem);
  }
  const expected = chunkSize(totalSize, index);
  if (body.length !== expected) {
    const problem = `Chunk ${index} of ${totalSize} bytes must hold ${expected} bytes, not ${body.length}.`;
    throw new ServiceError("BAD_MESSAGE", problem);
  }
}

/**
 * Puts one peer's chunks together, in whatever order they come. It holds the bytes received and
 * never allocates for a size that is only claimed. Its owner must `dispose` of it.
 */
export class ChunkAssembler {
  readonly #unfinished = new Map<string, Unfinished>();
  /** Messages lately ended, whose remaining or repeated chunks must not start them again. */
  readonly #ended = new Set<string>();
  #heldBytes = 0;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(
    private readonly limits: ReceiveLimits,
    private readonly onExpired: (frame: Frame, error: ServiceError) => void,
  ) {}

  /** Throws if the frame is wrong or passes a limit, and then drops its message. */
  add(frame: Frame): Assembly {
    const key = keyOf(frame);
    if (this.#ended.has(key)) return { state: "stray" };
    try {
      checkSize(frame.totalSize, this.limits.maxMessageBytes);
      checkFrame(frame);
      if (chunkCount(frame.totalSize) === 1) return { state: "complete", body: [frame.body] };
      return this.#addChunk(key, frame);
    } catch (error) {
      this.#drop(key);
      throw error;
    }
  }

  /** Treats further chunks of this frame's message as strays. */
  ignore(frame: Frame): void {
    if (chunkCount(frame.totalSize) === 1) return;
    this.#ended.add(keyOf(frame));
    if (this.#ended.size > MAX_ENDED_KEYS) this.#ended.delete(this.#ended.values().next().value!);
  }

  /** Drops what has come of a message whose sender has given it up. Gives whether there was one. */
  abandon(id: MessageId): boolean {
    for (const [key, { first }] of this.#unfinished) {
      if (first.id !== id) continue;
      this.#drop(key);
      return true;
    }
    return false;
  }

  dispose(): void {
    for (const key of this.#unfinished.keys()) this.#drop(key);
  }

  #addChunk(key: string, frame: Frame): Assembly {
    const known = this.#unfinished.get(key);
    const message = known ?? this.#begin(key, frame);
    if (frame.totalSize !== message.first.totalSize || frame.flags !== message.first.flags) {
      throw new ServiceError(
        "BAD_MESSAGE",
        "The chunks of one message disagree about its size or flags.",
      );
    }
    if (!message.chunks[frame.index]) {
      const max = this.limits.maxUnfinishedBytes;
      if (this.#heldBytes + frame.body.length > max) {
        throw limitError(
          "LIMIT_EXCEEDED",
          "Unfinished messages hold too many bytes",
          "limits.maxUnfinishedBytes",
          max,
        );
      }
      message.chunks[frame.index] = frame.body;
      message.size += frame.body.length;
      message.idleTime = 0;
      this.#heldBytes += frame.body.length;
    }
    if (message.size < frame.totalSize) {
      return { state: "unfinished", completedSize: message.size, isFirst: !known };
    }
    this.#drop(key);
    return { state: "complete", body: message.chunks };
  }

  #begin(key: string, first: Frame): Unfinished {
    const max = this.limits.maxUnfinishedMessages;
    if (this.#unfinished.size >= max) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "Too many messages are unfinished",
        "limits.maxUnfinishedMessages",
        max,
      );
    }
    const message: Unfinished = { first, chunks: [], size: 0, idleTime: 0 };
    this.#unfinished.set(key, message);
    this.#timer ??= setInterval(() => this.#sweep(), GC_INTERVAL);
    return message;
  }

  #sweep(): void {
    for (const [key, message] of this.#unfinished) {
      // The first sweep may come at once, so it does not count.
      message.idleTime += GC_INTERVAL;
      if (message.idleTime <= EXPIRE_TIME) continue;
      this.#drop(key);
      const problem = `No chunk of the message came for ${EXPIRE_TIME / 1000} s, so it was dropped.`;
      this.onExpired(message.first, new ServiceError("MESSAGE_EXPIRED", problem));
    }
  }

  #drop(key: string): void {
    this.#heldBytes -= this.#unfinished.get(key)?.size ?? 0;
    this.#unfinished.delete(key);
    if (this.#unfinished.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}

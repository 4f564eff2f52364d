import { promisify } from "node:util";
import { constants, deflate, inflate } from "node:zlib";
import { checkOptionNames } from "../../common/option-checks.js";
import { Semaphore } from "../../common/semaphore.js";
import { cancelledError } from "../../core/context.js";
import type { Limits } from "../../core/limits.js";
import { type Parts, sizeOf, viewOf } from "../../protocol/bytes.js";
import { notAsStated, SIZE_BYTES, smallerOf } from "../../protocol/compressed-body.js";
import type { CompressionTerms } from "../../protocol/messages.js";
import type { Compressor } from "../../protocol/outbox.js";
import type { Packet } from "../../protocol/wire-format.js";

/** Which messages of version 3 sockets are compressed. */
export interface CompressionOptions {
  /** The bytes from which a message is compressed: at least 1,024, and 16 KiB by default. */
  threshold?: number;
}

const DEFAULT_THRESHOLD = 16 * 1024;
/** Keeps `cancel`, `credit` and `progress` out of the queue, which they must be able to pass. */
const MIN_THRESHOLD = 1024;
/** Each job holds about 300 KB in zlib, and one event may be for thousands of sockets. */
const MAX_JOBS = 16;
/** zlib returns to the event loop after each chunk of output. */
const CHUNK_BYTES = 64 * 1024;

const deflateAside = promisify(deflate);
const inflateAside = promisify(inflate);

export function createCompression(
  option: CompressionOptions | boolean | undefined,
  limits: Limits,
): Compression | undefined {
  if (option === undefined || option === false) return undefined;
  return new Compression(option === true ? {} : option, limits);
}

/** Deflates and inflates for one server's sockets, in Node's thread pool. */
export class Compression implements Compressor {
  readonly terms: CompressionTerms;
  /** A socket has at most one job each way, so those that wait are bound by the number of sockets. */
  readonly #jobs = new Semaphore(MAX_JOBS);

  constructor(options: CompressionOptions, limits: Limits) {
    checkOptionNames("compression", options, ["threshold"]);
    const { threshold = DEFAULT_THRESHOLD } = options;
    if (!Number.isSafeInteger(threshold) || threshold < MIN_THRESHOLD) {
      const problem = `compression.threshold must be a whole number from ${MIN_THRESHOLD} up`;
      throw new RangeError(`${problem}, not ${String(threshold)}.`);
    }
    const maxInflatedBytes = Math.min(limits.maxInflatedBytes, limits.maxMessageBytes);
    this.terms = { threshold, maxInflatedBytes };
  }

  /** With `link` closed by the time its turn comes, it does no work. */
  deflate(packet: Packet, link: { readonly isOpen: boolean }): Promise<Packet> {
    return this.#jobs.run(async () => {
      if (!link.isOpen) return packet;
      const options = { level: constants.Z_BEST_SPEED, chunkSize: CHUNK_BYTES };
      const deflated = await deflateAside(viewOf(packet.parts, 0, packet.size), options);
      return smallerOf(packet, [deflated]);
    });
  }

  /** Stops as soon as the body passes `size`, which is what it states. */
  inflate(body: Parts, size: number, socket: { readonly isOpen: boolean }): Promise<Parts> {
    return this.#jobs.run(async () => {
      if (!socket.isOpen) throw cancelledError("The socket has closed.");
      const deflated = viewOf(body, SIZE_BYTES, sizeOf(body) - SIZE_BYTES);
      const options = { maxOutputLength: size, chunkSize: CHUNK_BYTES };
      const bytes = await inflateAside(deflated, options).catch((error) => {
        throw notAsStated(size, error);
      });
      if (bytes.length !== size) throw notAsStated(size);
      return [new Uint8Array(bytes.buffer, bytes.byteOffset, size)];
    });
  }
}

import { availableParallelism } from "node:os";
import { ServiceError } from "../common/errors.js";
import { resolveCounts } from "../common/option-checks.js";
import type { Logger } from "../core/logger.js";
import { type Parts, readUint32, viewOf } from "../protocol/bytes.js";
import type { Message } from "../protocol/messages.js";
import { encodeSliced } from "../protocol/sliced/sliced-packet.js";
import { SlicedWriter } from "../protocol/sliced/sliced-writer.js";
import { join, type Sliced } from "../protocol/sliced/slices.js";
import { FLAG } from "../protocol/v3-format.js";
import { Overrun, Refusal } from "../protocol/value-writer.js";
import type { BodyLayout, Packet, WireFormat } from "../protocol/wire-format.js";
import type { DecodePool, PoolOptions } from "../worker/codec/decode-pool.js";
import type { Encoding } from "../worker/codec/decode-thread.js";
import { readArguments } from "../worker/codec/json-arguments.js";
import { runSliced } from "../worker/codec/run-sliced.js";
import { PlainWriter, toPlainJson } from "./http/http-values.js";

/** How big messages are kept from stalling the event loop. */
export interface OffloadOptions extends PoolOptions {
  /** The bytes of JSON from which a message counts as big. 1 MiB by default. */
  threshold?: number;
}

function resolveOptions(options: OffloadOptions): Required<OffloadOptions> {
  const maxThreads = Math.max(1, Math.min(4, availableParallelism() - 1));
  return resolveCounts(
    "offload",
    { threshold: 1024 * 1024, maxThreads, idleTimeout: 30_000 },
    options,
  );
}

function* plainJsonSliced(value: unknown, overrun: Overrun): Sliced<Buffer> {
  const parts = yield* new SlicedWriter(new PlainWriter(), overrun).write(value);
  return Buffer.from((yield* join(parts)).buffer);
}

/**
 * Encodes and decodes one server's messages: small ones at once, big ones without stalling the
 * event loop. Those are decoded in a thread, but encoded here, in slices, because posting a value
 * to a thread takes longer than writing its JSON.
 */
export class Codec {
  readonly #options: Required<OffloadOptions>;
  readonly #threshold: number;
  readonly #closing = new AbortController();
  #pool: Promise<DecodePool> | undefined;

  constructor(
    options: OffloadOptions | false | undefined,
    private readonly log: Logger,
  ) {
    this.#options = resolveOptions(options || {});
    this.#threshold = options === false ? Infinity : this.#options.threshold;
  }

  /** Whether a received body should go to `decode` and not be decoded inline. */
  isWorthOffloading(format: WireFormat, layout: BodyLayout, body: Parts, size: number): boolean {
    if (size < this.#threshold) return false;
    if (format.version === 2 || (layout.flags & FLAG.ATTACHMENTS) === 0) return true;
    // Attached bytes need only a copy, so it is the length of the JSON before them that counts.
    return readUint32(viewOf(body, 0, 4), 0) >= this.#threshold;
  }

  decode({ version }: WireFormat, { kind, flags }: BodyLayout, body: Parts): Promise<Message> {
    return this.#decodeAside({ version, kind, flags }, body) as Promise<Message>;
  }

  /** Gives a promise only for a big message, whose body it goes on reading until then. */
  encode(format: WireFormat, message: Message): Packet | Promise<Packet> {
    try {
      return format.encode(message, this.#threshold);
    } catch (error) {
      if (!(error instanceof Overrun)) throw error;
      return this.#encodeAside(encodeSliced(format, message, error), () => format.encode(message));
    }
  }

  /** Gives a promise only for a big body. */
  readArguments(json: Uint8Array | undefined): unknown {
    const isBig = json !== undefined && json.length >= this.#threshold;
    return isBig ? this.#decodeAside("http", [json]) : readArguments(json);
  }

  /** Gives a promise only for a big value, which it goes on reading until then. */
  toPlainJson(value: unknown, root: string): string | Promise<Buffer> {
    try {
      return toPlainJson(value, root, this.#threshold);
    } catch (error) {
      if (!(error instanceof Overrun)) throw error;
      const inline = (): Buffer => Buffer.from(toPlainJson(value, root));
      return this.#encodeAside(plainJsonSliced(value, error), inline);
    }
  }

  /** Ends the threads, and fails the big messages still under way. */
  async close(): Promise<void> {
    this.#closing.abort(new ServiceError("SHUTTING_DOWN", "The server has closed."));
    const pool = await this.#pool?.catch(() => undefined);
    await pool?.close();
  }

  async #decodeAside(encoding: Encoding, body: Parts): Promise<unknown> {
    const { signal } = this.#closing;
    signal.throwIfAborted();
    const onIdleCrash = (err: unknown): void => this.log.warn({ err }, "A decoding thread failed.");
    this.#pool ??= import("../worker/codec/decode-pool.js").then(
      ({ DecodePool }) => new DecodePool(this.#options, signal, onIdleCrash),
    );
    return (await this.#pool).decode(encoding, body);
  }

  async #encodeAside<T>(work: Sliced<T>, inline: () => T): Promise<T> {
    try {
      return await runSliced(work, this.#closing.signal);
    } catch (error) {
      // Only a walk of the whole value can name the path to what cannot be sent.
      if (error instanceof Refusal) return inline();
      throw error;
    }
  }
}

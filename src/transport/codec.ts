import type { Logger } from "../core/logger.js";
import type { Parts } from "../protocol/bytes.js";
import type { Message } from "../protocol/messages.js";
import type { BodyLayout, Packet, WireFormat } from "../protocol/wire-format.js";
import { readArguments, toPlainJson } from "./http/http-values.js";
export interface OffloadOptions {
  threshold?: number;
}
export class Codec {
  constructor(
    readonly options: OffloadOptions | false | undefined,
    readonly log: Logger,
  ) {}
  /** Whether a received body should go to `decode` and not be decoded inline. */
  isWorthOffloading(
    _format: WireFormat,
    _layout: BodyLayout,
    _body: Parts,
    _size: number,
  ): boolean {
    return false;
  }
  async decode(format: WireFormat, layout: BodyLayout, body: Parts): Promise<Message> {
    return format.decode(layout, body, false);
  }
  encode(format: WireFormat, message: Message): Packet | Promise<Packet> {
    return format.encode(message);
  }
  /** Gives a promise only for a big body. */
  readArguments(json: Uint8Array | undefined): unknown {
    return readArguments(json);
  }
  toPlainJson(value: unknown, root: string): string | Promise<Buffer> {
    return toPlainJson(value, root);
  }
  async close(): Promise<void> {}
}

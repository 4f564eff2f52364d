import { ChunkAssembler, PROTOCOL_LIMITS } from "./chunk-assembler.js";
import type { ServiceMessage } from "./messages.js";
import { PROTOCOL_CONFIG } from "./protocol-config.js";
import { v2Format } from "./v2-format.js";
import { checkSize, chunkCount, frameSize, writeFrame } from "./wire-format.js";

/** A whole message, or how much of one has arrived. */
export type ServiceMessageDecodeResult<TMessage extends ServiceMessage> =
  | { type: "complete"; uuid: string; message: TMessage }
  | { type: "progress"; uuid: string; totalSize: number; completedSize: number };

/** A codec for protocol version 2. */
export interface ServiceProtocol {
  /** Gives the frames to send, each as one WebSocket message, and the size of the body. */
  encode(uuid: string, message: ServiceMessage): { chunks: Uint8Array[]; totalSize: number };
  /** Takes one frame. It throws a `ServiceError` if the frame is malformed or too large. */
  decode<TMessage extends ServiceMessage>(bytes: Uint8Array): ServiceMessageDecodeResult<TMessage>;
  /** Drops unfinished messages, and with them the timer that expires them. */
  dispose(): void;
}

/** Creates a codec for protocol version 2. Use one for each peer. */
export function createServiceProtocol(): ServiceProtocol {
  const assembler = new ChunkAssembler(PROTOCOL_LIMITS, () => {});
  return {
    encode(uuid, message) {
      const packet = v2Format.encode(message);
      checkSize(packet.size, PROTOCOL_CONFIG.MAX_TOTAL_SIZE);
      const chunks = Array.from({ length: chunkCount(packet.size) }, (_, index) => {
        const chunk = new Uint8Array(frameSize(v2Format, packet, index));
        writeFrame(v2Format, chunk, 0, uuid, packet, index);
        return chunk;
      });
      return { chunks, totalSize: packet.size };
    },

    decode<TMessage extends ServiceMessage>(bytes: Uint8Array) {
      // Copied, because a chunk may be held after the caller has reused its buffer.
      const frame = v2Format.readFrame(new Uint8Array(bytes), 0);
      const uuid = String(frame.id);
      const assembly = assembler.add(frame);
      if (assembly.state === "complete") {
        const message = v2Format.decode(frame, assembly.body, false) as TMessage;
        return { type: "complete", uuid, message };
      }
      const completedSize = assembly.state === "unfinished" ? assembly.completedSize : 0;
      return { type: "progress", uuid, totalSize: frame.totalSize, completedSize };
    },

    dispose: () => assembler.dispose(),
  };
}

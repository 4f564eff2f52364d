/** The sizes, in bytes, and times, in milliseconds, that both protocol versions fix. */
export const PROTOCOL_CONFIG = Object.freeze({
  /** The largest body of a message. */
  MAX_TOTAL_SIZE: 100 * 1024 * 1024,
  /** A body above this size is sent in chunks. */
  SPLIT_MESSAGE_SIZE: 3 * 1024 * 1024,
  CHUNK_SIZE: 300 * 1024,
  /** How often unfinished messages are checked for expiry. */
  GC_INTERVAL: 10 * 1000,
  /** How long an unfinished message waits for its next chunk. */
  EXPIRE_TIME: 60 * 1000,
});

/** The largest WebSocket message that a well-behaved peer sends, rounded up. */
export const MAX_FRAME_BYTES = 4 * 1024 * 1024;

/** How deeply a value may nest. */
export const MAX_VALUE_DEPTH = 256;

export const PING_INTERVAL = 5000;

/** A WebSocket message of just this byte asks for a `PONG`. */
export const PING = 0x01;
export const PONG = 0x02;

/** The WebSocket close codes in use: RFC 6455 section 7.4.1, and two of our own. */
export const CLOSE_CODE = {
  NORMAL: 1000,
  GOING_AWAY: 1001,
  BROKEN_FRAMING: 1002,
  REFUSED: 1008,
  TRY_LATER: 1013,
  REPLACED: 4000,
  /** The client will reconnect. A browser cannot end a socket without a code. */
  GIVEN_UP: 4001,
} as const;

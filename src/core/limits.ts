import { resolveCounts } from "../common/option-checks.js";

const MiB = 1024 * 1024;

/** What one server lets its clients take. docs/limits.md says what happens past each. */
export interface Limits {
  /** Bytes in one message or HTTP body, either way. It cannot be raised above its default. */
  maxMessageBytes: number;
  /** Bytes that one compressed message inflates to. A larger one travels as it is. */
  maxInflatedBytes: number;
  /** Open WebSockets. */
  maxConnections: number;
  /** HTTP calls and uploads that run at once. */
  maxHttpRequests: number;
  /** Body bytes of all running HTTP calls, and of those still arriving. */
  maxHttpBytes: number;
  /** Chunked messages that one socket has begun and not finished. */
  maxUnfinishedMessages: number;
  /** Bytes held for one socket's unfinished messages. */
  maxUnfinishedBytes: number;
  /** Running calls of one socket. */
  maxCallsInFlight: number;
  /** Request bytes of one socket's running calls. */
  maxBytesInFlight: number;
  /** Bytes waiting to be sent to one socket. */
  maxQueuedBytes: number;
  /** Event listeners of one socket, with the states and documents that it follows. */
  maxListeners: number;
  /** Bytes of the requests that added one socket's listeners, `info` included. */
  maxListenerBytes: number;
  /** Characters in the name of an event, state or document, or in a listener's key. */
  maxEventNameLength: number;
  /** Bytes of events that wait for the backend. */
  maxUnpublishedBytes: number;
  /** Bytes in one live state. */
  maxStateBytes: number;
  /** States of one family that clients have made, over all servers. */
  maxClientStates: number;
  /** Shared documents in the server's memory. */
  maxCrdtKeys: number;
  /** Shared documents that one socket has open. */
  maxOpenDocuments: number;
  /** Bytes of one shared document, as Yjs encodes it. */
  maxDocumentBytes: number;
  /** Clients that show their presence in one document. */
  maxPresences: number;
  /** Bytes of one client's presence, as JSON. */
  maxPresenceBytes: number;
  /** Users whose session the server holds in memory. */
  maxCachedSessions: number;
  /** Bytes of one user's session. */
  maxSessionBytes: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = Object.freeze({
  maxMessageBytes: 100 * MiB,
  maxInflatedBytes: 16 * MiB,
  maxConnections: 10_000,
  maxHttpRequests: 10_000,
  maxHttpBytes: 512 * MiB,
  maxUnfinishedMessages: 16,
  maxUnfinishedBytes: 256 * MiB,
  maxCallsInFlight: 10_000,
  maxBytesInFlight: 512 * MiB,
  maxQueuedBytes: 256 * MiB,
  maxListeners: 10_000,
  maxListenerBytes: 4 * MiB,
  maxEventNameLength: 256,
  maxUnpublishedBytes: 256 * MiB,
  maxStateBytes: 4 * MiB,
  maxClientStates: 1000,
  maxCrdtKeys: 1000,
  maxOpenDocuments: 100,
  maxDocumentBytes: 8 * MiB,
  maxPresences: 500,
  maxPresenceBytes: 4096,
  maxCachedSessions: 10_000,
  maxSessionBytes: 64 * 1024,
});

/** Fills in the defaults. A misspelt name would leave its limit unchanged, so it is an error. */
export function resolveLimits(given: Partial<Limits> = {}): Limits {
  const limits = resolveCounts("limits", DEFAULT_LIMITS, given);
  if (limits.maxMessageBytes > DEFAULT_LIMITS.maxMessageBytes) {
    const max = DEFAULT_LIMITS.maxMessageBytes;
    throw new RangeError(`limits.maxMessageBytes cannot pass the protocol's ${max} bytes.`);
  }
  return limits;
}

/** One client's awareness state as JSON text, or `null` once it has left. */
export type PresenceChange = readonly [id: number, state: string | null];

/** The answer to `doc:open`. It is a push, so that it keeps its place among the updates. */
export interface DocumentSync {
  readonly type: "sync";
  readonly generation: number;
  /** What the client lacks. */
  readonly update: Uint8Array;
  /** What the server has, as a Yjs snapshot: a state vector and a delete set. */
  readonly snapshot: Uint8Array;
  readonly presence: readonly PresenceChange[];
}

/** What the server sends to a client that has a document open. */
export type DocumentPush =
  | DocumentSync
  | { readonly type: "update"; readonly update: Uint8Array }
  | { readonly type: "presence"; readonly presence: readonly PresenceChange[] }
  | { readonly type: "deleted" };

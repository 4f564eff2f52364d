import {
  applyAwarenessUpdate,
  Awareness,
  encodeAwarenessUpdate,
  removeAwarenessStates,
} from "y-protocols/awareness";
import type { Doc } from "yjs";
import type { PresenceChange } from "../common/document-messages.js";

/** Others forget a state after 30 s, and an awake one renews its own at least every 18 s. */
const RENEW_AFTER = 10_000;

/** Keeps an `Awareness` in step with the server. */
export class PresenceLink {
  readonly awareness: Awareness;
  #isUp = false;
  #isSending = false;
  #isChanged = false;

  constructor(
    doc: Doc,
    private readonly send: (body: object) => Promise<unknown>,
    private readonly onError: (error: unknown) => void,
  ) {
    this.awareness = new Awareness(doc);
    this.awareness.on("update", (_changes: unknown, origin: unknown) => {
      if (origin === "local") void this.#sendOwn();
    });
  }

  /** `everyone` is all who are there now. */
  onUp(everyone: readonly PresenceChange[]): void {
    this.#isUp = true;
    this.#keepOnly(new Set(everyone.map(([id]) => id)));
    void this.#sendOwn();
    this.apply(everyone);
  }

  onDown(): void {
    this.#isUp = false;
    this.#keepOnly(new Set());
  }

  apply(changes: readonly PresenceChange[]): void {
    const { awareness } = this;
    for (const [id, state] of changes) {
      if (id === awareness.clientID) continue;
      if (state === null) {
        this.#remove([id]);
        continue;
      }
      // The server has put the states in order, so each is simply the next.
      const meta = new Map([[id, { clock: (awareness.meta.get(id)?.clock ?? 0) + 1 }]]);
      const source = { meta, states: new Map([[id, JSON.parse(state) as object]]) } as Awareness;
      applyAwarenessUpdate(awareness, encodeAwarenessUpdate(source, [id]), this);
    }
    this.#renewIfDue();
  }

  close(): void {
    this.onDown();
    this.awareness.destroy();
  }

  /** A hidden tab's timer may run only once a minute, so the others' news stands in for it. */
  #renewIfDue(): void {
    const { awareness } = this;
    const state = awareness.getLocalState();
    const age = Date.now() - awareness.meta.get(awareness.clientID)!.lastUpdated;
    if (state !== null && age >= RENEW_AFTER) awareness.setLocalState(state);
  }

  #keepOnly(ids: ReadonlySet<number>): void {
    const { meta, clientID } = this.awareness;
    this.#remove([...meta.keys()].filter((id) => id !== clientID && !ids.has(id)));
  }

  #remove(ids: number[]): void {
    removeAwarenessStates(this.awareness, ids, this);
    // Else a client that comes back is told as updated, not added.
    for (const id of ids) this.awareness.meta.delete(id);
  }

  /** One request at a time: of the states set meanwhile, only the last matters. */
  async #sendOwn(): Promise<void> {
    this.#isChanged = true;
    if (this.#isSending) return;
    this.#isSending = true;
    while (this.#isChanged && this.#isUp) {
      this.#isChanged = false;
      const { clientID: id, meta } = this.awareness;
      const state = this.awareness.getLocalState();
      try {
        await this.send({ id, clock: meta.get(id)!.clock, state: state && JSON.stringify(state) });
      } catch (error) {
        if (this.#isUp) this.onError(error);
      }
    }
    this.#isSending = false;
  }
}

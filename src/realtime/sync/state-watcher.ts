import { unpackValue } from "../../protocol/packed-value.js";
import { advance, type Snapshot, type StateMessage } from "../../protocol/state/replica.js";
import type { OutgoingEvent } from "../outgoing-event.js";
import type { LiveState } from "../state/live-state.js";
import type { Follower } from "../state/state-feeds.js";

const RETRY_MS = 500;

/** Follows a state on the server itself. `tell` gets the present value first, if there is one. */
export class StateWatcher implements Follower {
  #last: Snapshot | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    private readonly states: LiveState,
    private readonly key: string,
    private readonly tell: (value: unknown) => void,
  ) {
    states.feeds.add(key, this);
    void states.started.then(() => this.onGap());
  }

  send({ packed }: OutgoingEvent): void {
    const before = this.#last?.version ?? 0;
    this.#last = advance(this.#last, unpackValue(packed) as StateMessage);
    if (!this.#last) this.onGap();
    else if (before > 0 || this.#last.version > 0) this.tell(this.#last.value);
  }

  onGap(): void {
    clearTimeout(this.#timer);
    this.states.feeds.load(this.key, this).catch(() => {
      // The bus and the store have logged why.
      if (!this.#isClosed) this.#timer = setTimeout(() => this.onGap(), RETRY_MS).unref();
    });
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.states.feeds.remove(this.key, this);
  }
}

import { checkFormat } from "../../common/check-format.js";
import { limitError, quote } from "../../common/errors.js";
import { splitKey } from "../../common/keyed-definition.js";
import { Sequence } from "../../common/sequence.js";
import type { Cluster } from "../cluster.js";
import { randomId } from "../random-id.js";
import { STATE_FORMAT } from "./stored-state.js";

/** Counts the states that clients have made in each family, over all servers. */
export class StateQuota {
  /** One count at a time, so that this server does not race itself. */
  readonly #counts = new Sequence();

  constructor(private readonly cluster: Cluster) {}

  /** Counts a state before it is written, or rejects for the limit. */
  reserve(key: string): Promise<void> {
    return this.#enqueue(key, 1);
  }

  /** It does not reject: the store logs a failure, and a count that is too high is safe. */
  release(key: string): Promise<void> {
    return this.#enqueue(key, -1).catch(() => {});
  }

  #enqueue(key: string, step: number): Promise<void> {
    return this.#counts.run(() => this.#count(splitKey(key)[0], step));
  }

  async #count(name: string, step: number): Promise<void> {
    const { store, runtime } = this.cluster;
    const max = runtime.limits.maxClientStates;
    const key = `state-count:${name}`;
    for (;;) {
      const stored = await store.read<{ format: number; count: number }>(key);
      if (stored) checkFormat("A stored count of states", stored.value.format, STATE_FORMAT);
      const count = Math.max((stored?.value.count ?? 0) + step, 0);
      if (step > 0 && count > max) {
        const problem = `Clients have made too many states of ${quote(name)}`;
        throw limitError("LIMIT_EXCEEDED", problem, "limits.maxClientStates", max);
      }
      const write = { ifRevision: stored?.revision ?? null, revision: randomId() };
      if (await store.write(key, { format: STATE_FORMAT, count }, write)) return;
    }
  }
}

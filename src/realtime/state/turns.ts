import type { Bus } from "../bus.js";
import { randomId } from "../random-id.js";

interface Claim {
  readonly key: string;
  readonly id: string;
  /** How long it may stay first in line, in case its server has died. */
  readonly ms: number;
}

interface Line {
  readonly claims: Claim[];
  timer?: NodeJS.Timeout;
}

/**
 * Lets servers that contend for a key write in turn, in the order of the bus, so that a slow one
 * does not lose every race. It gives fairness alone: compare-and-set keeps the writes correct.
 */
export class Turns {
  readonly #lines = new Map<string, Line>();
  readonly #wakers = new Map<string, () => void>();

  constructor(private readonly bus: Bus) {
    bus.on<Claim>("state:claim", ({ head }) => this.#join(head));
    bus.on<Claim>("state:release", ({ head }) => this.#leave(head));
  }

  isContended(key: string): boolean {
    return this.#lines.has(key);
  }

  /** Runs `work` when it is this server's turn. */
  async take<T>(key: string, ms: number, work: () => Promise<T>): Promise<T> {
    const claim = { key, id: randomId(), ms };
    const turn = new Promise<void>((resolve) => this.#wakers.set(claim.id, resolve));
    try {
      await this.bus.publish({ topic: "state:claim", head: claim });
      await turn;
      return await work();
    } finally {
      this.#wakers.delete(claim.id);
      // If this is lost, the claim runs out.
      this.bus.publish({ topic: "state:release", head: claim }).catch(() => {});
    }
  }

  close(): void {
    for (const { timer } of this.#lines.values()) clearTimeout(timer);
    this.#lines.clear();
    for (const wake of this.#wakers.values()) wake();
  }

  #join(claim: Claim): void {
    const line = this.#lines.get(claim.key) ?? { claims: [] };
    this.#lines.set(claim.key, line);
    if (line.claims.push(claim) === 1) this.#serve(claim.key, line);
  }

  #leave({ key, id }: Claim): void {
    const line = this.#lines.get(key);
    const at = line?.claims.findIndex((claim) => claim.id === id) ?? -1;
    if (!line || at < 0) return;
    line.claims.splice(at, 1);
    if (at === 0) this.#serve(key, line);
  }

  #serve(key: string, line: Line): void {
    clearTimeout(line.timer);
    const [first] = line.claims;
    if (!first) return void this.#lines.delete(key);
    line.timer = setTimeout(() => this.#leave(first), first.ms).unref();
    this.#wakers.get(first.id)?.();
  }
}

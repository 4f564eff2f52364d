import { randomId } from "../random-id.js";
import type { Store } from "../store.js";

const KEY = "roster";
const MAX_ATTEMPTS = 10;

/**
 * The servers that are thought to be running, so that a new one knows whose listeners to wait for.
 * It is only a hint: when it is wrong, a start takes a second longer or a gap is reported.
 */
export class Roster {
  constructor(private readonly store: Store) {}

  /** Gives the servers as they were before the change. */
  async update(change: (servers: string[]) => string[]): Promise<string[]> {
    for (let attempt = 1; ; attempt++) {
      const stored = await this.store.read<string[]>(KEY);
      const servers = stored?.value ?? [];
      const write = { ifRevision: stored?.revision ?? null, revision: randomId() };
      const isWritten = await this.store.write(KEY, change(servers), write);
      if (isWritten || attempt === MAX_ATTEMPTS) return servers;
    }
  }
}

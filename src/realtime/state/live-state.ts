import type { Allowance } from "../allow.js";
import type { Cluster, Feature } from "../cluster.js";

export class LiveState implements Feature {
  constructor(
    readonly cluster: Cluster,
    readonly allowances: readonly Allowance<"state">[] | undefined,
  ) {}

  async close(): Promise<void> {}
}

import type { Allowance } from "../allow.js";
import type { Cluster, Feature } from "../cluster.js";

export class SharedDocuments implements Feature {
  constructor(
    readonly cluster: Cluster,
    readonly allowances: readonly Allowance<"document">[] | undefined,
  ) {}

  async close(): Promise<void> {}
}

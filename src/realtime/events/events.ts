import type { Allowance } from "../allow.js";
import type { Cluster, Feature } from "../cluster.js";
import type { ReplayOptions } from "./replay-buffer.js";

export class Events implements Feature {
  constructor(
    readonly cluster: Cluster,
    readonly allowances: readonly Allowance<"event">[] | undefined,
    readonly replay: ReplayOptions | undefined,
  ) {}

  async close(): Promise<void> {}
}

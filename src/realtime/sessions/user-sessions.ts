import type { Cluster, Feature } from "../cluster.js";

export interface SessionOptions {
  flushThreshold?: number;
}

export class UserSessions implements Feature {
  constructor(
    readonly cluster: Cluster,
    readonly options: SessionOptions | undefined,
  ) {}

  async close(): Promise<void> {}
}

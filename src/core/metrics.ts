import type { Call } from "./call.js";
export interface MetricsSnapshot {
  connections: number;
}
export class Metrics {
  bytesReceived = 0;
  bytesSent = 0;
  callEnded(_call: Call, _errorCode: string | undefined, _milliseconds: number): void {}
  snapshot(gauges: { connections: number; callsInFlight: number }): MetricsSnapshot {
    return gauges;
  }
}

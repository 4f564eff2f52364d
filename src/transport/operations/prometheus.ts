import type { Metric } from "prom-client";
import type { CallMetrics, MetricsSnapshot } from "../../core/metrics.js";

type Labels = Record<string, string | number>;
interface Sample {
  value: number;
  labels?: Labels;
  metricName?: string;
}
interface Family {
  name: string;
  type: "gauge" | "counter" | "histogram";
  help: string;
  samples(snapshot: MetricsSnapshot): Sample[];
}

const DURATION = "trunkline_call_duration_seconds";

function byMethod(samples: (metrics: CallMetrics, labels: Labels) => Sample[]): Family["samples"] {
  return ({ methods, otherCalls }) =>
    [...methods, { ...otherCalls, service: "", method: "" }].flatMap((metrics) =>
      samples(metrics, { service: metrics.service, method: metrics.method }),
    );
}

function histogram({ calls, latency }: CallMetrics, labels: Labels): Sample[] {
  const bucket = (le: number | string, value: number): Sample => ({
    metricName: `${DURATION}_bucket`,
    labels: { ...labels, le },
    value,
  });
  return [
    ...latency.buckets.map(({ upToMs, count }) => bucket(upToMs / 1000, count)),
    bucket("+Inf", calls),
    { metricName: `${DURATION}_sum`, labels, value: latency.sumMs / 1000 },
    { metricName: `${DURATION}_count`, labels, value: calls },
  ];
}

const FAMILIES: Family[] = [
  {
    name: "trunkline_connections",
    type: "gauge",
    help: "Open WebSockets.",
    samples: ({ connections }) => [{ value: connections }],
  },
  {
    name: "trunkline_calls_in_flight",
    type: "gauge",
    help: "Running calls.",
    samples: ({ callsInFlight }) => [{ value: callsInFlight }],
  },
  {
    name: "trunkline_calls_total",
    type: "counter",
    help: "Calls that have ended.",
    samples: byMethod(({ calls }, labels) => [{ labels, value: calls }]),
  },
  {
    name: "trunkline_call_errors_total",
    type: "counter",
    help: "Failed calls, by method.",
    samples: byMethod(({ errors }, labels) => [{ labels, value: errors }]),
  },
  {
    name: "trunkline_errors_total",
    type: "counter",
    help: "Failed calls, by error code.",
    samples: ({ errorsByCode }) =>
      Object.entries(errorsByCode).map(([code, value]) => ({ labels: { code }, value })),
  },
  {
    name: DURATION,
    type: "histogram",
    help: "Time from a call's arrival to its answer.",
    samples: byMethod(histogram),
  },
  {
    name: "trunkline_received_bytes_total",
    type: "counter",
    help: "Payload bytes received.",
    samples: ({ bytesReceived }) => [{ value: bytesReceived }],
  },
  {
    name: "trunkline_sent_bytes_total",
    type: "counter",
    help: "Payload bytes sent.",
    samples: ({ bytesSent }) => [{ value: bytesSent }],
  },
];

/** Gives a function that writes a snapshot in Prometheus's text format. */
export async function loadPrometheus(): Promise<
  (snapshot: MetricsSnapshot) => Promise<{ type: string; body: string }>
> {
  const { Registry } = await import("prom-client");
  return async (snapshot) => {
    // Never the global registry, which belongs to the app and would mix two servers.
    const registry = new Registry();
    for (const family of FAMILIES) {
      // prom-client's Histogram cannot take counts made elsewhere, and its `observe` hashes the
      // labels of every call. A registry needs only `get`.
      const metric = {
        name: family.name,
        get: () => ({ ...family, values: family.samples(snapshot) }),
      };
      registry.registerMetric(metric as unknown as Metric);
    }
    return { type: registry.contentType, body: await registry.metrics() };
  };
}

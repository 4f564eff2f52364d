export type { CallMetrics, LatencyHistogram, MetricsSnapshot } from "../core/metrics.js";
export type { RateLimitConfig, RateLimiter, RateLimitRule } from "../core/rate-limits.js";
export type {
  HealthOptions,
  OpenApiOptions,
  PrometheusOptions,
} from "../transport/operations/operation-options.js";

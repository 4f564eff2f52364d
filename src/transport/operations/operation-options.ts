import type { StandardSchemaV1 } from "@standard-schema/spec";
import { checkOptionNames } from "../../common/option-checks.js";
import { isStringArray } from "../../common/shapes.js";

/** The health check. */
interface HealthOptions {
  /** `/healthz` by default. */
  path?: string;
}

/** The Prometheus route. */
export interface PrometheusOptions {
  /** `/metrics` by default. */
  path?: string;
  /** Requires a login with any one of these, or with `[]` any login. It is public by default. */
  roles?: readonly string[];
}

/** The OpenAPI document. */
export interface OpenApiOptions {
  /** `/openapi.json` by default. */
  path?: string;
  /** Requires a login with any one of these, or with `[]` any login. It is public by default. */
  roles?: readonly string[];
  info?: { title?: string; version?: string; description?: string };
  /** The caller that factories see while their methods are listed. By default there is none. */
  sampleIdentity?: { roles?: string[]; data?: unknown; sub?: string };
  /** Makes JSON Schema 2020-12 of a schema whose library lacks Standard JSON Schema. */
  // A method, whose parameter is bivariant, so that it can be typed as one library's schema.
  toJsonSchema?(this: void, schema: StandardSchemaV1): object;
  /** An OpenAPI Security Scheme Object that says what `authHandler` reads, such as a cookie. */
  authHandlerScheme?: Record<string, unknown>;
}

export interface OperationOptions {
  /** Serves `/healthz`. It is on by default, except inside another app. */
  health?: boolean | HealthOptions;
  /** Serves `/metrics`. */
  prometheus?: boolean | PrometheusOptions;
  /** Serves `/openapi.json`. */
  openapi?: boolean | OpenApiOptions;
}

export const DEFAULT_PATHS = {
  health: "/healthz",
  prometheus: "/metrics",
  openapi: "/openapi.json",
};

export type OperationName = keyof typeof DEFAULT_PATHS;

const OPTION_NAMES = {
  health: ["path"],
  prometheus: ["path", "roles"],
  openapi: ["path", "roles", "info", "sampleIdentity", "toJsonSchema", "authHandlerScheme"],
};

/** Nothing that a router would read as a pattern. */
const PLAIN_PATH = /^(?:\/[\w.~-]+)+$/;

/** The settings of a route, or nothing if it is off. Throws if they are wrong. */
export function resolveRoute<T extends PrometheusOptions>(
  name: OperationName,
  given: boolean | T | undefined,
): (Partial<T> & { path: string }) | undefined {
  if (!given) return undefined;
  const options: Partial<T> = given === true ? {} : given;
  checkOptionNames(name, options, OPTION_NAMES[name]);
  const path = options.path ?? DEFAULT_PATHS[name];
  if (!PLAIN_PATH.test(path)) {
    throw new TypeError(
      `${name}.path must be a plain path such as ${DEFAULT_PATHS[name]}, not ${path}.`,
    );
  }
  if (options.roles !== undefined && !isStringArray(options.roles)) {
    throw new TypeError(`${name}.roles must be an array of text.`);
  }
  return { ...options, path };
}

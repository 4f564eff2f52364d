import { MAX_DELAY } from "../../common/calendar.js";
import { checkCount, checkOptionNames } from "../../common/option-checks.js";
import { isStringArray } from "../../common/shapes.js";
import type { ServiceContext } from "../../core/context.js";
import type { Policies } from "../../orm/policy/policies.js";

export interface OrmServiceOptions {
  /** The service's name. By default `"Orm"`. */
  name?: string;
  /** A caller needs one of these roles. By default any login will do. */
  roles?: readonly string[];
  /** Refuses whatever is not a read. */
  readOnly?: boolean;
  /** Rules for each table. With them, whatever is not allowed is denied. */
  policies?: Policies<ServiceContext>;
  /** The entries of the config's `orm` section that callers may use. By default all. */
  configNames?: readonly string[];
  /** Lets a caller's `config` change any setting, the host and the file included. */
  allowConfigOverride?: boolean;
  /** Connections that one socket may use at once. By default 4. */
  maxConnectionsPerSocket?: number;
  /** Milliseconds for one statement. By default 30,000, and on SQLite 5,000. */
  statementTimeoutMs?: number;
  /** Milliseconds that a connection may be held without a call. By default 30,000. */
  idleTimeoutMs?: number;
  /** Rows that one call may read, counted before they are nested. By default 100,000. */
  maxRows?: number;
  /** Pools kept at once, one for each distinct config. By default 100. */
  maxPools?: number;
}

const DEFAULTS = {
  name: "Orm",
  roles: [] as readonly string[],
  readOnly: false,
  allowConfigOverride: false,
  maxConnectionsPerSocket: 4,
  idleTimeoutMs: 30_000,
  maxRows: 100_000,
  maxPools: 100,
};
const WITHOUT_DEFAULT = ["policies", "configNames", "statementTimeoutMs"];
const LIMITS = [
  "maxConnectionsPerSocket",
  "statementTimeoutMs",
  "idleTimeoutMs",
  "maxRows",
  "maxPools",
] as const;

export type ResolvedOptions = Readonly<OrmServiceOptions & typeof DEFAULTS>;

export function resolveOptions(given: OrmServiceOptions): ResolvedOptions {
  checkOptionNames("options", given, [...Object.keys(DEFAULTS), ...WITHOUT_DEFAULT]);
  // As from a failed import. Taking it for "no policies" would open the whole database.
  if ("policies" in given && !given.policies)
    throw new TypeError("policies must come from definePolicies, or be left out.");
  const set = Object.entries(given).filter(([, value]) => value !== undefined);
  const options: ResolvedOptions = { ...DEFAULTS, ...Object.fromEntries(set) };
  for (const name of LIMITS) {
    if (options[name] !== undefined) checkCount(name, options[name], MAX_DELAY);
  }
  for (const name of ["readOnly", "allowConfigOverride"] as const) {
    if (typeof options[name] !== "boolean") throw new TypeError(`${name} must be true or false.`);
  }
  if (options.configNames !== undefined && !isStringArray(options.configNames))
    throw new TypeError("configNames must be an array of names.");
  if (options.allowConfigOverride && (options.policies || options.readOnly))
    throw new TypeError("allowConfigOverride cannot go with policies or readOnly.");
  return options;
}

import { MAX_DELAY } from "../common/calendar.js";
import { quote } from "../common/errors.js";
import { isRecord } from "../common/shapes.js";
import type { Dialect } from "../orm/defs/column-types.js";
import { ISOLATION_LEVELS } from "../orm/isolation-level.js";
import { offsetOf } from "../orm/sql/query-builder.js";
import { invalidConfig, readUrl } from "./config-url.js";
import type { DbConnConfig, DbSettings, ServerDbConfig } from "./config.js";

const PORTS = { postgresql: 5432, mysql: 3306, mssql: 1433, "mssql-azure": 1433, sqlite: 0 };

interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
  readonly fields?: Record<string, Rule>;
}

const text: Rule = {
  expected: "text",
  accepts: (value) => typeof value === "string" && !value.includes("\0"),
};
const pem: Rule = {
  expected: "PEM text",
  accepts: (value) =>
    [value].flat().every((one) => typeof one === "string" || Buffer.isBuffer(one)),
};
const oneOf = (values: readonly unknown[]): Rule => ({
  expected: `one of: ${values.join(", ")}`,
  accepts: (value) => values.includes(value),
});
const whole = (min: number, max = MAX_DELAY): Rule => ({
  expected: `a whole number from ${min} to ${max}`,
  accepts: (value) =>
    typeof value === "number" && Number.isInteger(value) && value >= min && value <= max,
});

const RULES: Record<string, Rule> = {
  dialect: oneOf(Object.keys(PORTS)),
  url: text,
  host: text,
  port: whole(1, 65_535),
  username: text,
  user: text,
  password: text,
  database: text,
  schema: text,
  filename: text,
  timezone: text,
  tls: {
    expected: "true, false or an object",
    accepts: (value) => typeof value === "boolean" || isRecord(value),
    fields: {
      ca: pem,
      cert: pem,
      key: pem,
      servername: text,
      rejectUnauthorized: oneOf([true, false]),
    },
  },
  pool: {
    expected: "an object",
    accepts: isRecord,
    fields: {
      max: whole(1),
      min: whole(0),
      maxWaiting: whole(0),
      acquireTimeoutMs: whole(1),
      idleTimeoutMs: whole(1),
    },
  },
  connectTimeoutMs: whole(1),
  statementTimeoutMs: whole(1),
  lockTimeoutMs: whole(1),
  statementCacheSize: whole(0),
  defaultIsolationLevel: oneOf(ISOLATION_LEVELS),
};

/** Refuses unknown options too, as a misspelt `tls` would otherwise connect without it. */
function check(fields: object, rules: Record<string, Rule>, prefix = ""): void {
  for (const [name, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule)
      throw invalidConfig(
        `${quote(prefix + name)} is not one of: ${Object.keys(rules).join(", ")}.`,
      );
    if (!rule.accepts(value)) throw invalidConfig(`${prefix}${name} must be ${rule.expected}.`);
    if (rule.fields && isRecord(value)) check(value, rule.fields, `${name}.`);
  }
}

type Fields = Omit<ServerDbConfig, "dialect"> & {
  dialect?: DbSettings["dialect"];
  filename?: string;
};

function mergeUrl(given: Fields): Fields {
  if (given.url === undefined) return given;
  const fromUrl: Fields = readUrl(given.url);
  if (given.dialect && fromUrl.dialect?.split("-")[0] !== given.dialect.split("-")[0]) {
    throw invalidConfig(`dialect is "${given.dialect}", but the URL is for "${fromUrl.dialect}".`);
  }
  return {
    ...fromUrl,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
  };
}

/** Checks a config, and fills in its defaults. No error shows a value that could be a password. */
export function readSettings(config: DbConnConfig | string): DbSettings {
  const given = typeof config === "string" ? { url: config } : config;
  if (!isRecord(given)) throw invalidConfig("it must be an object or a URL.");
  check(given, RULES);
  const fields = mergeUrl(given);
  const { dialect, pool = {}, tls = dialect === "mssql-azure" } = fields;
  if (!dialect)
    throw invalidConfig(`it needs a url, or a dialect that is ${RULES.dialect!.expected}.`);
  if (dialect === "sqlite" && !fields.filename)
    throw invalidConfig('SQLite needs a filename, which may be ":memory:".');
  if (dialect === "sqlite" && fields.statementTimeoutMs !== undefined) {
    throw invalidConfig("SQLite cannot stop a running statement, so it has no statementTimeoutMs.");
  }
  const {
    max = 10,
    min = 0,
    maxWaiting = 100_000,
    acquireTimeoutMs = 30_000,
    idleTimeoutMs = 30_000,
  } = pool;
  if (min > max) throw invalidConfig(`pool.min (${min}) must not be above pool.max (${max}).`);
  return {
    dialect,
    host: fields.host ?? "localhost",
    port: fields.port ?? PORTS[dialect],
    user: fields.username ?? fields.user,
    password: fields.password,
    database: fields.database,
    schema: fields.schema,
    filename: fields.filename ?? "",
    tls: tls === true ? {} : tls || undefined,
    pool: { max, min, maxWaiting, acquireTimeoutMs, idleTimeoutMs },
    connectTimeoutMs: fields.connectTimeoutMs ?? 10_000,
    statementTimeoutMs: fields.statementTimeoutMs,
    lockTimeoutMs: fields.lockTimeoutMs,
    statementCacheSize: fields.statementCacheSize ?? 100,
    offsetMinutes: offsetOf(fields.timezone),
    defaultIsolationLevel: fields.defaultIsolationLevel,
  };
}

/** The SQL that a database speaks: Azure's is SQL Server's. */
export function dialectOf({ dialect }: DbSettings): Dialect {
  return dialect === "mssql-azure" ? "mssql" : dialect;
}

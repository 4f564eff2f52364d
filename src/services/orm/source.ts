import { messageOf, quote, ServiceError } from "../../common/errors.js";
import { isRecord } from "../../common/shapes.js";
import type { ServiceContext } from "../../core/context.js";
import type { DbConnConfig, DbSettings } from "../../db/config.js";
import { readSettings } from "../../db/settings.js";
import { Fields } from "../fields.js";
import type { ResolvedOptions } from "./options.js";

const STATEMENT_TIMEOUT_MS = 30_000;
/** Shorter, as a statement there holds up the whole server. */
const SQLITE_STATEMENT_TIMEOUT_MS = 5000;

/** The database that a call asks for. */
export interface Source {
  readonly configName: string;
  /** What it was read from, so that a change can be noticed. Nothing for a caller's own config. */
  readonly origin: string | undefined;
  readonly settings: DbSettings;
}

function withLimits(settings: DbSettings, options: ResolvedOptions): DbSettings {
  const isSqlite = settings.dialect === "sqlite";
  const limit =
    options.statementTimeoutMs ?? (isSqlite ? SQLITE_STATEMENT_TIMEOUT_MS : STATEMENT_TIMEOUT_MS);
  return {
    ...settings,
    maxRows: options.maxRows,
    statementTimeoutMs: Math.min(limit, settings.statementTimeoutMs ?? limit),
    // Elsewhere a wait for a lock counts as the statement's time.
    lockTimeoutMs: settings.lockTimeoutMs ?? (isSqlite ? STATEMENT_TIMEOUT_MS : undefined),
  };
}

async function readEntry(ctx: ServiceContext, name: string): Promise<object> {
  // The name is a key of the section and never part of a path, so it reaches nothing else.
  const entry = new Fields(await ctx.getConfig("orm"), "orm", "BAD_CONFIG").get(name);
  if (typeof entry === "string") return { url: entry };
  if (isRecord(entry)) return entry;
  throw new ServiceError("BAD_CONFIG", `The config's orm section has no entry ${quote(name)}.`);
}

/** Checks a caller's `DbConnOptions`, and reads the config as it is now. */
export async function readSource(
  ctx: ServiceContext,
  opt: unknown,
  options: ResolvedOptions,
): Promise<Source> {
  const fields = new Fields(opt, "opt").allowOnly(["configName", "config"]);
  const given = fields.text("configName");
  const configName = given ?? "default";
  const override = fields.get("config") ?? {};
  if (!isRecord(override)) return fields.fail("config", "must be an object");
  const isOverridden = Object.keys(override).length > 0;
  if (isOverridden && !options.allowConfigOverride) {
    throw new ServiceError("FORBIDDEN", "A caller's own config is refused (allowConfigOverride).");
  }
  if (options.configNames && !options.configNames.includes(configName)) {
    throw new ServiceError("FORBIDDEN", `${quote(configName)} is not allowed (configNames).`);
  }
  const entry = isOverridden && given === undefined ? {} : await readEntry(ctx, configName);
  try {
    const config: unknown = { ...entry, ...override };
    const settings = withLimits(readSettings(config as DbConnConfig), options);
    const origin = isOverridden ? undefined : JSON.stringify([ctx.clientName, configName]);
    return { configName, origin, settings };
  } catch (error) {
    ctx.server.runtime.log.error({ configName }, messageOf(error));
    const problem = `The database config ${quote(configName)} is invalid.`;
    throw new ServiceError("BAD_CONFIG", `${problem} The server's log has the cause.`);
  }
}

import { fileURLToPath } from "node:url";
import { quote } from "../common/errors.js";
import { DbError, DbErrorCode } from "../orm/errors.js";

type Fields = Record<string, unknown>;

const DIALECTS = new Map([
  ["postgres", "postgresql"],
  ["postgresql", "postgresql"],
  ["mysql", "mysql"],
  ["mariadb", "mysql"],
  ["mssql", "mssql"],
  ["sqlserver", "mssql"],
  ["mssql-azure", "mssql-azure"],
]);

/** `require` checks the certificate, as libpq's does not: going without has to be asked for. */
const TLS_MODES = new Map<string, unknown>([
  ["disable", false],
  ["false", false],
  ["true", true],
  ["require", true],
  ["verify-ca", true],
  ["verify-full", true],
  ["no-verify", { rejectUnauthorized: false }],
]);

export function invalidConfig(problem: string): DbError {
  return new DbError(DbErrorCode.CONNECTION_FAILED, `The database config is invalid: ${problem}`);
}

function readParameters(parameters: URLSearchParams): Fields {
  const fields: Fields = {};
  for (const [name, value] of parameters) {
    if (name === "schema") fields.schema = value;
    // In a query string, a bare "+" is a space.
    else if (name === "timezone") fields.timezone = value.replace(" ", "+");
    else if (name !== "sslmode" && name !== "ssl" && name !== "tls") {
      throw invalidConfig(
        `the URL's parameter ${quote(name)} is not one of: sslmode, schema, timezone.`,
      );
    } else if (TLS_MODES.has(value)) fields.tls = TLS_MODES.get(value);
    else
      throw invalidConfig(`the URL's ${name} must be one of: ${[...TLS_MODES.keys()].join(", ")}.`);
  }
  return fields;
}

/** Gives a URL's parts as config fields. No error quotes the URL, as it may hold a password. */
export function readUrl(text: string): Fields {
  if (text.startsWith("sqlite:"))
    return { dialect: "sqlite", filename: text.replace(/^sqlite:(\/\/)?/, "") };
  const dialect = DIALECTS.get(/^([a-z-]+):\/\//.exec(text)?.[1] ?? "");
  if (!dialect && !text.startsWith("file://")) {
    throw invalidConfig(
      `the URL must start with sqlite: or one of: ${[...DIALECTS.keys()].join("://, ")}://.`,
    );
  }
  try {
    const url = new URL(text);
    if (!dialect) return { dialect: "sqlite", filename: fileURLToPath(url) };
    // A password with a bare "/", "?" or "#" spills into these, and would be shown as a name.
    if ((url.pathname + url.search + url.hash).includes("@")) throw new URIError();
    const part = (encoded: string): string | undefined => decodeURIComponent(encoded) || undefined;
    return {
      dialect,
      host: part(url.hostname.replace(/^\[|\]$/g, "")),
      port: url.port ? Number(url.port) : undefined,
      user: part(url.username),
      password: part(url.password),
      database: part(url.pathname.slice(1)),
      ...readParameters(url.searchParams),
    };
  } catch (error) {
    if (error instanceof DbError) throw error;
    throw invalidConfig(
      "the URL cannot be read. Percent-encode any / ? # @ or % in its user and password.",
    );
  }
}

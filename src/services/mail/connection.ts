import { isIPv4, isIPv6 } from "node:net";
import { quote, ServiceError } from "../../common/errors.js";
import type { Fields } from "../fields.js";

export const CONNECTION_FIELDS = ["host", "port", "secure", "user", "pass", "requireTls", "ca"];

export interface Connection {
  host: string;
  port: number;
  secure: boolean;
  requireTls: boolean;
  ca: string | undefined;
  login: { user: string; pass: string } | undefined;
}

export function readConnection(fields: Fields): Connection {
  const host = fields.line("host")?.toLowerCase() ?? "";
  if (!isHost(host)) fields.fail("host", "must be a host name or an IP address");
  const port = readPort(fields) ?? (fields.flag("secure") ? 465 : 587);
  const pass = fields.text("pass");
  const user = fields.line("user");
  const login = pass
    ? { user: user ?? fields.fail("user", "is needed with pass"), pass }
    : undefined;
  return {
    host,
    port,
    secure: fields.flag("secure") ?? port === 465,
    requireTls: fields.flag("requireTls") ?? (login !== undefined && !isLoopback(host)),
    ca: readCa(fields),
    login,
  };
}

function readPort(fields: Fields): number | undefined {
  const value = fields.get("port");
  if (value === undefined) return undefined;
  // A port that comes from the environment is text.
  const port = typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value;
  return isPort(port) ? port : fields.fail("port", "must be a whole number from 1 to 65535");
}

function readCa(fields: Fields): string | undefined {
  const ca = fields.text("ca");
  if (!ca) return undefined;
  if (ca.includes("-----BEGIN ")) return ca;
  return fields.fail("ca", "must be the PEM text of a certificate, not its path");
}

function isPort(port: unknown): port is number {
  return typeof port === "number" && Number.isInteger(port) && port >= 1 && port <= 65_535;
}

function isHost(host: string): boolean {
  return /^[\p{L}\p{N}_.-]+$/u.test(host) || isIPv6(host);
}

function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));
}

/** The servers that a remote caller may name. */
export class AllowedHosts {
  readonly #entries: { host: string; port?: number }[];

  constructor(entries: readonly string[]) {
    this.#entries = entries.map((entry) => {
      const text = entry.toLowerCase();
      if (isHost(text)) return { host: text };
      const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+)):(\d+)$/.exec(text) ?? [];
      const host = bracketed ?? plain ?? "";
      if (isHost(host) && isPort(Number(port))) return { host, port: Number(port) };
      throw new TypeError(`allowedHosts has ${quote(entry)}. Write "host" or "host:port".`);
    });
  }

  check({ host, port }: Connection): void {
    if (this.#entries.some((entry) => entry.host === host && (entry.port ?? port) === port)) return;
    throw new ServiceError(
      "FORBIDDEN",
      `send may not reach ${quote(host)} on port ${port}. Use sendByConfig, or list it in the service's allowedHosts.`,
    );
  }
}

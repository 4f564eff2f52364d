/** The codes that a server answers with, each with its HTTP status. */
export const SERVER_ERROR_STATUS = {
  BAD_MESSAGE: 400,
  BAD_CLIENT_NAME: 400,
  VALIDATION_FAILED: 400,
  DECRYPTION_FAILED: 400,
  UNSUPPORTED: 400,
  UNAUTHORIZED: 401,
  INVALID_TOKEN: 401,
  TOKEN_EXPIRED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  METHOD_NOT_ALLOWED: 405,
  MESSAGE_EXPIRED: 408,
  CONFLICT: 409,
  TOO_LARGE: 413,
  TYPE_NOT_ALLOWED: 415,
  UPGRADE_REQUIRED: 426,
  LIMIT_EXCEEDED: 429,
  RATE_LIMITED: 429,
  CANCELLED: 499,
  INTERNAL_ERROR: 500,
  UNENCODABLE: 500,
  BAD_CONFIG: 500,
  WORKER_FAILED: 500,
  MAIL_FAILED: 502,
  SHUTTING_DOWN: 503,
  BACKEND_UNAVAILABLE: 503,
  STORAGE_FULL: 507,
} as const;

/** The codes that a client raises about its own connection. No server sends them. */
export const CLIENT_ERROR_CODES = [
  "CONNECT_FAILED",
  "NOT_SENT",
  "OUTCOME_UNKNOWN",
  "TIMEOUT",
] as const;

/** Every code that Trunkline itself uses. */
export type ServiceErrorCode =
  keyof typeof SERVER_ERROR_STATUS | (typeof CLIENT_ERROR_CODES)[number];

/** An error that reaches the caller with its code and detail. The code may be one of your own. */
export class ServiceError<TDetail = unknown> extends Error {
  override name = "ServiceError";
  readonly code: ServiceErrorCode | (string & {});
  readonly detail: TDetail | undefined;

  constructor(
    code: ServiceErrorCode | (string & {}),
    message: string,
    detail?: TDetail,
    options?: { cause?: unknown },
  ) {
    super(message, options);
    this.code = code;
    this.detail = detail;
  }
}

/** The HTTP status of a code. An app's own code is a deliberate refusal, so it is a 400. */
export function statusOf(code: string): number {
  return Object.hasOwn(SERVER_ERROR_STATUS, code)
    ? SERVER_ERROR_STATUS[code as keyof typeof SERVER_ERROR_STATUS]
    : 400;
}

/** The error for a passed limit. It names the option that sets the limit. */
export function limitError(
  code: "TOO_LARGE" | "LIMIT_EXCEEDED" | "BAD_MESSAGE",
  problem: string,
  limit: string,
  max: number,
): ServiceError {
  return new ServiceError(code, `${problem}: the limit is ${max} (${limit}).`, { limit, max });
}

/** The message of anything that can be thrown. It never throws itself. */
export function messageOf(thrown: unknown): string {
  try {
    const message = (thrown as { message?: unknown } | undefined)?.message;
    return typeof message === "string" ? message : String(thrown);
  } catch {
    return "A value that is not an Error was thrown.";
  }
}

/** Quotes a peer's text for an error message, cut short so that it cannot swell a reply or a log. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

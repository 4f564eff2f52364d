import { CLIENT_ERROR_CODES, messageOf, ServiceError, statusOf } from "../common/errors.js";
import { checkOptionNames } from "../common/option-checks.js";
import type { ServiceErrorMessage } from "../protocol/messages.js";
import type { Logger } from "./logger.js";

export interface ErrorOptions {
  /** Hides the message of any error that is not a `ServiceError`. */
  mask?: boolean;
  /** Sends stacks to callers. For development only. */
  exposeStack?: boolean;
}

export type ErrorBody = ServiceErrorMessage["body"];

/**
 * A `NOT_SENT` from a client that a method used is about that inner call. Passed on, it would tell
 * the outer caller that its own call never ran.
 */
function isMeantForCaller(thrown: unknown): thrown is ServiceError {
  return thrown instanceof ServiceError && !CLIENT_ERROR_CODES.some((code) => code === thrown.code);
}

/** Decides what a caller is told of a failure, and logs those that are the server's fault. */
export class ErrorReporter {
  constructor(
    private readonly options: ErrorOptions,
    private readonly log: Logger,
  ) {
    checkOptionNames("errors", options, ["mask", "exposeStack"]);
  }

  /** `action` says, for the log, what failed. */
  report(thrown: unknown, action: string): ErrorBody {
    const body = this.#describe(thrown);
    const stack = thrown instanceof Error ? thrown.stack : undefined;
    if (statusOf(body.code) >= 500 && body.code !== "SHUTTING_DOWN") {
      // Not the error itself: its other properties may hold a request's secrets.
      this.log.error({ action, code: body.code, stack }, messageOf(thrown));
    }
    if (this.options.exposeStack && typeof stack === "string") body.stack = stack;
    return body;
  }

  #describe(thrown: unknown): ErrorBody {
    if (isMeantForCaller(thrown)) {
      const body = {
        name: String(thrown.name),
        message: messageOf(thrown),
        code: String(thrown.code),
      };
      return thrown.detail === undefined ? body : { ...body, detail: thrown.detail };
    }
    if (this.options.mask)
      return { name: "Error", message: "Internal error.", code: "INTERNAL_ERROR" };
    const name = thrown instanceof Error ? String(thrown.name) : "Error";
    return { name, message: messageOf(thrown), code: "INTERNAL_ERROR" };
  }

  /** Encodes an error body. If its detail cannot be sent, the code and message still are. */
  encode<T>(body: ErrorBody, encode: (body: ErrorBody) => T): T {
    try {
      return encode(body);
    } catch (error) {
      this.log.error({ code: body.code }, `An error's detail was left out. ${messageOf(error)}`);
      return encode({ name: body.name, message: body.message.slice(0, 1000), code: body.code });
    }
  }
}

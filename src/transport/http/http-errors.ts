import type { FastifyError, FastifyReply } from "fastify";
import { limitError, ServiceError, statusOf } from "../../common/errors.js";
import type { Runtime } from "../../core/runtime.js";
import { toPlainJson } from "./http-values.js";

export const JSON_TYPE = "application/json; charset=utf-8";

/** Answers with an error's JSON, under its status. */
export function sendError(
  runtime: Runtime,
  reply: FastifyReply,
  thrown: unknown,
  action: string,
): void {
  const body = runtime.errors.report(thrown, action);
  const status = statusOf(body.code);
  // RFC 9110 section 15.5.2 requires a challenge with every 401.
  if (status === 401) reply.header("www-authenticate", "Bearer");
  reply
    .code(status)
    .type(JSON_TYPE)
    .send(runtime.errors.encode(body, (value) => toPlainJson(value, "error")));
}

/** Gives Fastify's own refusals of a request our codes. Others are returned as they are. */
export function translateFastifyError(runtime: Runtime, error: FastifyError): unknown {
  if (error.code === "FST_ERR_CTP_BODY_TOO_LARGE") {
    return limitError(
      "TOO_LARGE",
      "The body is too large",
      "limits.maxMessageBytes",
      runtime.limits.maxMessageBytes,
    );
  }
  const isBadBody = String(error.code).startsWith("FST_ERR_CTP_") || error.code === "ECONNRESET";
  return isBadBody ? new ServiceError("BAD_MESSAGE", error.message) : error;
}

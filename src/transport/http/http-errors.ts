import type { FastifyError, FastifyInstance, FastifyReply } from "fastify";
import { ServiceError, statusOf } from "../../common/errors.js";
import { isRecord } from "../../common/shapes.js";
import type { ErrorBody } from "../../core/error-reporter.js";
import type { Runtime } from "../../core/runtime.js";
import { toPlainJson } from "./http-values.js";

export const JSON_TYPE = "application/json; charset=utf-8";

export function errorJson(runtime: Runtime, body: ErrorBody): string {
  return runtime.errors.encode(body, (value) => toPlainJson(value, "error"));
}

/** Answers with an error's JSON, under its status. */
export function sendErrorBody(runtime: Runtime, reply: FastifyReply, body: ErrorBody): void {
  const status = statusOf(body.code);
  const wait = isRecord(body.detail) ? body.detail.retryAfterMs : undefined;
  // RFC 9110 section 15.5.2 requires a challenge with every 401.
  if (status === 401) reply.header("www-authenticate", "Bearer");
  if (status === 429 && typeof wait === "number")
    reply.header("retry-after", Math.max(1, Math.ceil(wait / 1000)));
  reply.code(status).type(JSON_TYPE).send(errorJson(runtime, body));
}

export function sendError(
  runtime: Runtime,
  reply: FastifyReply,
  thrown: unknown,
  action: string,
): void {
  sendErrorBody(runtime, reply, runtime.errors.report(thrown, action));
}

/** Answers what a scope's requests are refused with before their handler, Fastify's refusals too. */
export function answerRefusals(app: FastifyInstance, runtime: Runtime, action: string): void {
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    const isBadBody = String(error.code).startsWith("FST_ERR_CTP_") || error.code === "ECONNRESET";
    const refusal = isBadBody ? new ServiceError("BAD_MESSAGE", error.message) : error;
    // What a host app's hooks throw is for its own handler.
    if (!(refusal instanceof ServiceError)) throw error;
    sendError(runtime, reply, refusal, action);
  });
}

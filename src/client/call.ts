import { ServiceError } from "../common/errors.js";
import type { Packet } from "../protocol/wire-format.js";

/** A request, from its encoding until it is settled. */
export interface Call {
  readonly packet: Packet;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** How much of a chunked message has arrived. `uuid` is the same for all reports of one call. */
export interface ServiceProgress {
  uuid: string;
  totalSize: number;
  completedSize: number;
}

export function notSent(reason: string): ServiceError {
  return new ServiceError("NOT_SENT", `The call was not sent, so it is safe to repeat. ${reason}`);
}

export function outcomeUnknown(reason: string): ServiceError {
  return new ServiceError(
    "OUTCOME_UNKNOWN",
    `The call was sent, and may or may not have run. ${reason}`,
  );
}

/** Whether a call failed because the connection did, and not because the server refused it. */
export function isConnectionLoss(error: unknown): boolean {
  return (
    error instanceof ServiceError && (error.code === "NOT_SENT" || error.code === "OUTCOME_UNKNOWN")
  );
}

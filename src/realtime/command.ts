import { ServiceError } from "../common/errors.js";
import { isPromiseLike, isRecord } from "../common/shapes.js";
import type { CallContext } from "../core/context.js";
import type { Message } from "../protocol/messages.js";
import type { Subscriber } from "./subscriber.js";

/** A request that is not a call of a method, such as `evt:add`. */
export interface CommandRequest {
  readonly ctx: CallContext;
  readonly subscriber: Subscriber;
  readonly message: Message;
  /** The bytes of the request. */
  readonly size: number;
}

/** Carries a request out, and gives its reply or a promise of it. It counts as a running call. */
export type Work = () => unknown;

/**
 * Checks a request, and gives the work to do. The socket's later requests wait for the check, so
 * that all start in order, but not for the work: wait for the backend only there.
 */
export type Command = (request: CommandRequest) => Work | Promise<Work>;

/** `next(value)`, with no promise unless `value` is one. */
export function after<T, TNext>(
  value: T | PromiseLike<T>,
  next: (value: T) => TNext | Promise<TNext>,
): TNext | Promise<TNext> {
  return isPromiseLike(value) ? Promise.resolve(value).then(next) : next(value);
}

/** A field of a request's body, of any type. */
export function fieldOf({ body }: Message, field: string): unknown {
  return isRecord(body) ? body[field] : undefined;
}

export function badField({ name }: Message, field: string, type: string): ServiceError {
  return new ServiceError("BAD_MESSAGE", `The body of ${name} needs "${field}", as ${type}.`);
}

export function textField(message: Message, field: string): string {
  const value = fieldOf(message, field);
  if (typeof value !== "string") throw badField(message, field, "text");
  return value;
}

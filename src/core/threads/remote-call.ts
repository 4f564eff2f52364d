import { ServiceError } from "../../common/errors.js";
import type { ThreadPool } from "../../worker/thread-pool.js";
import type { Call } from "../call.js";
import { CallContext } from "../context.js";
import type { ThreadCall } from "./service-host.js";
import { callerOf } from "./thread-context.js";

export const ENDED = new ServiceError("CANCELLED", "The call has ended.");

/** Carries a call to a thread, and holds the thread until the result, or the end of the stream. */
export async function callInThread(
  pool: ThreadPool,
  request: "invoke" | "authorize",
  call: Call,
  canAuthenticate: boolean,
): Promise<unknown> {
  const { ctx, service, method } = call;
  const { signal } = ctx;
  const caller = callerOf(ctx);
  let isStream = false;
  const channel = await pool.open(
    {
      request: (_getConfig, section) => ctx.getConfig(section as string),
      notice(name) {
        if (name === "found") call.isMethodKnown = true;
        else isStream = true;
      },
    },
    signal,
  );

  function onAbort(): void {
    const { code, message } = signal.reason as ServiceError;
    channel.notify("abort", { code, message });
  }
  function release(): void {
    signal.removeEventListener("abort", onAbort);
    channel.close(CallContext.abortReasonOf(ctx) ?? ENDED);
  }

  signal.addEventListener("abort", onAbort);
  try {
    signal.throwIfAborted();
    const message: ThreadCall = { service, method, arguments: call.args, caller, canAuthenticate };
    const result = await channel.request(request, message, "call");
    if (!isStream) return (release(), result);
  } catch (error) {
    release();
    throw error;
  }

  // One item for each request, so the producer never runs ahead. The dispatcher always calls `return`.
  const iterator: AsyncIterator<unknown> = {
    next: () => channel.request("next") as Promise<IteratorResult<unknown>>,
    async return() {
      await channel.request("return").finally(release);
      return { done: true, value: undefined };
    },
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

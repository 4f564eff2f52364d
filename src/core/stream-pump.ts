import type { Call } from "./call.js";

/** A producer that never waits for I/O would otherwise keep the event loop from turning. */
const ITEMS_PER_TURN = 256;

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}

/** Sends a stream's items as fast as the caller takes them. It always ends the producer. */
export async function pumpStream(call: Call, stream: AsyncIterable<unknown>): Promise<undefined> {
  const { signal } = call.ctx;
  const iterator = stream[Symbol.asyncIterator]();
  let ending: Promise<unknown> | undefined;
  let wake: ((value?: unknown) => void) | undefined;
  const end = (): Promise<unknown> => (ending ??= (async () => iterator.return?.())());
  function onAbort(): void {
    // At once, because `return` is what wakes an iterator that waits for an event.
    end().catch(() => {});
    wake?.();
  }

  signal.addEventListener("abort", onAbort);
  try {
    const sink = call.openStream();
    for (let count = 1; !signal.aborted; count++) {
      const step = await iterator.next();
      if (step.done || signal.aborted) break;
      const room = sink.write(step.value);
      if (room) await new Promise((resolve, reject) => void room.then((wake = resolve), reject));
      if (count % ITEMS_PER_TURN === 0) await new Promise(setImmediate);
    }
    signal.throwIfAborted();
  } finally {
    signal.removeEventListener("abort", onAbort);
    await end();
  }
}

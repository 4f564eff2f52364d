import { MAX_DELAY } from "../common/calendar.js";

/** Waits for `work`, or for `milliseconds` if that is sooner. It leaves no timer behind. */
export async function waitAtMost(milliseconds: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise(
    (resolve) => (timer = setTimeout(resolve, Math.min(milliseconds, MAX_DELAY))),
  );
  try {
    await Promise.race([work, deadline]);
  } finally {
    clearTimeout(timer);
  }
}

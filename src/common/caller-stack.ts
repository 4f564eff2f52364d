type WithCapture = { captureStackTrace?(error: Error, above?: unknown): void };

/**
 * An error made on a reply has the stack of the socket's reader. Taken again inside a promise
 * reaction, V8 fills it with the functions that await the call, and a success pays nothing for it.
 */
export function rethrowForCaller(error: unknown): never {
  if (error instanceof Error) (Error as WithCapture).captureStackTrace?.(error, rethrowForCaller);
  throw error;
}

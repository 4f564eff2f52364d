/**
 * A database's error has the stack of the socket's reader. Taken again inside a promise reaction,
 * V8 fills it with the functions that await the query, and a success pays nothing for it.
 */
export function rethrowForCaller(error: unknown): never {
  if (error instanceof Error) Error.captureStackTrace?.(error, rethrowForCaller);
  throw error;
}

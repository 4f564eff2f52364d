import { quote, ServiceError } from "../common/errors.js";

export const MAX_NAME_LENGTH = 128;

// Separators, drive and stream colons, control characters, dot-names, and the trailing dots and
// spaces that Windows drops.
const UNSAFE = /[/\\:\p{Cc}]|\.\.|^[. ]|[. ]$/u;

/** Whether a caller's text names one visible entry of a folder, and nothing outside it. */
export function isSafeSegment(name: unknown): name is string {
  return (
    typeof name === "string" && name !== "" && name.length <= MAX_NAME_LENGTH && !UNSAFE.test(name)
  );
}

/** A client's name picks its folder in `www/`, so it must be a plain folder name. */
export function checkClientName(name: string): void {
  if (isSafeSegment(name)) return;
  throw new ServiceError(
    "BAD_CLIENT_NAME",
    `The client name ${quote(name)} is refused: it must be a plain folder name of up to ${MAX_NAME_LENGTH} characters.`,
  );
}

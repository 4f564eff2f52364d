import { randomUUID } from "node:crypto";

/** 60 random bits as short text. */
export function randomId(): string {
  const uuid = randomUUID();
  return uuid.slice(0, 8) + uuid.slice(-7);
}

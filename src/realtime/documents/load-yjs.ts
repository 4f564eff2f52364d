import type * as Y from "yjs";
import { ServiceError } from "../../common/errors.js";

export type Yjs = typeof Y;

/** Yjs is an optional peer, so no file of the server may import a value from it. */
export async function loadYjs(): Promise<Yjs> {
  try {
    return await import("yjs");
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw cause;
    const advice = "Shared documents need Yjs, which is not installed. Run: npm install yjs";
    throw new ServiceError("BAD_CONFIG", advice, undefined, { cause });
  }
}

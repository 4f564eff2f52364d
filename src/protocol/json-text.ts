import { messageOf, ServiceError } from "../common/errors.js";
import { decodeText } from "./bytes.js";
import { MAX_VALUE_DEPTH } from "./protocol-config.js";

/** A tag spends up to three levels of JSON on one level of a value; the envelope takes a few. */
const MAX_JSON_DEPTH = 4 * MAX_VALUE_DEPTH;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The index of the quote that ends the string opened at `start`, or the end of the bytes. */
function endOfString(bytes: Uint8Array, start: number): number {
  for (let i = start + 1; i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte === QUOTE) return i;
    if (byte === BACKSLASH) i++;
  }
  return bytes.length;
}

/** Runs before parsing, because `JSON.parse` would build all of `[[[[…` before anyone could look. */
function checkDepth(bytes: Uint8Array): void {
  let depth = 0;
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i]!;
    // Setting bit 5 turns [ and ] into { and }.
    const folded = byte | 0x20;
    if (byte === QUOTE) i = endOfString(bytes, i);
    else if (folded === 0x7d) depth--;
    else if (folded === 0x7b && ++depth > MAX_JSON_DEPTH) {
      throw new ServiceError(
        "BAD_MESSAGE",
        `The JSON nests more than ${MAX_JSON_DEPTH} levels deep, which is the limit.`,
      );
    }
  }
}

/** Parses UTF-8 JSON. The nesting of a `trusted` peer's text, a server's, is not checked. */
export function parseJson(bytes: Uint8Array, trusted: boolean): unknown {
  if (!trusted && bytes.length > MAX_JSON_DEPTH) checkDepth(bytes);
  try {
    return JSON.parse(decodeText(bytes));
  } catch (error) {
    throw new ServiceError("BAD_MESSAGE", `The body is not valid UTF-8 JSON: ${messageOf(error)}`);
  }
}

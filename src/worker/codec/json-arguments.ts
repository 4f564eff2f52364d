import { parseJson } from "../../protocol/json-text.js";
import { V2Reader } from "../../protocol/v2-values.js";

const reader = new V2Reader(null);

/** Reads the arguments of an HTTP call. No bytes at all stand for no arguments. */
export function readArguments(json: Uint8Array | undefined): unknown {
  if (!json?.length) return [];
  // Windows tools start UTF-8 files with a byte-order mark, which RFC 8259 lets a parser skip.
  const hasMark = json[0] === 0xef && json[1] === 0xbb && json[2] === 0xbf;
  return reader.read(parseJson(hasMark ? json.subarray(3) : json, false));
}

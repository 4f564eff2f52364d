import { move, transferableSymbol, valueSymbol } from "piscina";
import { messageOf, ServiceError } from "../../common/errors.js";
import { type Slice, ValueCutter } from "../../protocol/sliced/value-cutter.js";
import { v2Format } from "../../protocol/v2-format.js";
import { v3Format } from "../../protocol/v3-format.js";
import type { BodyLayout } from "../../protocol/wire-format.js";
import { readArguments } from "./json-arguments.js";

/** How a body is to be read. */
export type Encoding = "http" | (BodyLayout & { readonly version: number });

/** An error travels as fields, because cloning it would drop its code. */
export type Outcome = { slices: Slice[] } | { code: string; message: string; detail: unknown };

function read(encoding: Encoding, bytes: Uint8Array): unknown {
  if (encoding === "http") return readArguments(bytes);
  return (encoding.version === 2 ? v2Format : v3Format).decode(encoding, [bytes], false);
}

/** Runs in a thread. It is the inline decoder that reads, so values and errors are the same. */
export default function decode(task: { encoding: Encoding; bytes: Uint8Array }): unknown {
  let value: unknown;
  try {
    value = read(task.encoding, task.bytes);
  } catch (error) {
    const known = error instanceof ServiceError ? (error as ServiceError) : undefined;
    const code = known?.code ?? "BAD_MESSAGE";
    return { code, message: messageOf(error), detail: known?.detail } satisfies Outcome;
  }
  const slices = new ValueCutter().cut(value);
  const outcome = {
    [transferableSymbol]: slices.map((slice) => slice.buffer),
    [valueSymbol]: { slices } satisfies Outcome,
  };
  return move(outcome);
}

import { createHash } from "node:crypto";
import {
  createServiceProtocol,
  DateOnly,
  DateTime,
  PROTOCOL_CONFIG,
  Time,
  Uuid,
} from "trunkline/common";
import { expect, test } from "vitest";
import { readShared } from "../support/shared.js";
import { thrownBy } from "./wire.js";

const hex = (bytes) => Buffer.from(bytes).toString("hex");
const recorded = (context) => JSON.parse(readShared(context, "conformance/frames.json"));

const BUILDERS = {
  Date: (text) => new Date(text),
  DateTime: (text) => new DateTime(new Date(text)),
  DateOnly: (text) => new DateOnly(new Date(text)),
  Time: (text) => new Time(new Date(`2000-01-01T${text}Z`)),
  Uuid: (text) => new Uuid(text),
  Uint8Array: (text) => new Uint8Array(Buffer.from(text, "hex")),
  Set: (items) => new Set(items),
  Map: (pairs) => new Map(pairs),
  Error: ({ message }) => new Error(message),
};

/** The message that a body describes, worked out without the codec. */
function described(text: string) {
  const [name, body] = JSON.parse(text, (_key, value) =>
    value?.__type__ ? BUILDERS[value.__type__](value.data) : (value ?? undefined),
  );
  return { name, body };
}

test("each recorded frame decodes to its message, which encodes to the same bytes", (context) => {
  for (const { name, uuid, text, hex: frame } of recorded(context).single) {
    const protocol = createServiceProtocol();
    const message = described(text);
    expect(protocol.decode(Buffer.from(frame, "hex")), name).toEqual({
      type: "complete",
      uuid,
      message,
    });
    expect(protocol.encode(uuid, message).chunks.map(hex), name).toEqual([frame]);
  }
});

test("big bodies are cut as recorded, and put together again", (context) => {
  for (const { name, uuid, unit, repeat, ...expected } of recorded(context).chunked) {
    const protocol = createServiceProtocol();
    const body = unit.repeat(repeat);
    const { chunks, totalSize } = protocol.encode(uuid, { name: "response", body });
    expect(
      {
        totalSize,
        chunkCount: chunks.length,
        lastHeader: hex(chunks.at(-1)!.subarray(0, 28)),
        sha256: createHash("sha256").update(Buffer.concat(chunks)).digest("hex"),
      },
      name,
    ).toEqual(expected);
    const results: any[] = chunks.map((chunk) => protocol.decode(chunk));
    expect(results.pop().message.body === body, name).toBe(true);
    expect(results.map((result) => result.completedSize)).toEqual(
      results.map((_, index) => (index + 1) * PROTOCOL_CONFIG.CHUNK_SIZE),
    );
  }
});

test("a caller may reuse its buffer between chunks", () => {
  const protocol = createServiceProtocol();
  const body = "abcdefg".repeat(500_000);
  const { chunks } = protocol.encode(String(Uuid.generate()), { name: "response", body });
  const buffer = Buffer.alloc(chunks[0].length);
  const results: any[] = chunks.map((chunk) => {
    buffer.set(chunk);
    return protocol.decode(buffer.subarray(0, chunk.length));
  });
  expect(results.at(-1).message.body === body).toBe(true);
});

test("a body above 100 MiB is refused", () => {
  const message = { name: "response" as const, body: "x".repeat(PROTOCOL_CONFIG.MAX_TOTAL_SIZE) };
  const error = thrownBy(() => createServiceProtocol().encode(String(Uuid.generate()), message));
  expect(error.code).toBe("TOO_LARGE");
});

import fc from "fast-check";
import { v2Values, v3Values } from "../../support/arbitraries.js";
import type { Random } from "../../support/random.js";
import { uint32, v3Format } from "../../protocol/wire.js";
import { scaled, SEED } from "../scale.js";
import { mutateBytes, mutateTree } from "./mutations.js";

const TAGS = [
  ...["undefined", "Number", "BigInt", "Date", "DateTime", "DateOnly", "Time", "Uuid", "JSON"],
  ...["Uint8Array", "Buffer", "ArrayBuffer", "Set", "Map", "Error", "Object", "Table", "Column"],
];

/** Values that a version carries, small enough to be mutated quickly. */
export function sampleValues(format): unknown[] {
  const { value } = format === v3Format ? v3Values : v2Values;
  return fc
    .sample(value, { seed: SEED, numRuns: scaled(80, 1500) })
    .filter((body) => format.encode({ name: "response", body }).size < 1500);
}

/** A message as it is encoded, taken apart so that its JSON can be mutated as a tree. */
export function takeApart(format, message) {
  const { kind, flags, parts } = format.encode(message);
  const body = Buffer.concat(parts);
  const start = kind === 3 ? body.indexOf(0) + 1 : 0;
  const [from, to] =
    flags & 2 ? [start + 4, start + 4 + body.readUint32BE(start)] : [start, body.length];
  const json = from === to ? undefined : JSON.parse(body.toString("utf8", from, to));
  return { kind, flags, address: body.subarray(0, start), json, attached: body.subarray(to) };
}

/** The body of one of the samples, with its JSON or its bytes mutated. */
export function mutateBody(random: Random, samples: ReturnType<typeof takeApart>[]) {
  const { kind, flags, address, json, attached } = random.pick(samples);
  const asTree = random.chance(0.7);
  const tree = asTree ? mutateTree(random, json, random.pick(samples).json, TAGS) : json;
  const text = Buffer.from(JSON.stringify(tree) ?? "");
  const body = Buffer.concat([
    address,
    ...(flags & 2 ? [uint32(text.length)] : []),
    text,
    attached,
  ]);
  return { kind, flags, body: asTree ? body : mutateBytes(random, body) };
}

/** A whole frame with a right header, whatever its body. */
export function frameOf(format, id, { kind, flags, body }) {
  const packet = { kind, flags, parts: [body], size: body.length };
  const header = Buffer.alloc(format.headerSize(packet));
  format.writeHeader(header, 0, id, packet, 0);
  return Buffer.concat([header, body]);
}

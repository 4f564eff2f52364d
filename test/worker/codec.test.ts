import type { Worker } from "node:worker_threads";
import { DateOnly, defineService, Uuid } from "trunkline";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { isDeepStrictEqual } from "node:util";
import { v2Format } from "../../src/protocol/v2-format.js";
import { v3Format } from "../../src/protocol/v3-format.js";
import { Codec } from "../../src/transport/codec.js";
import { failureOf, makeServer, startServer } from "../support/server.js";

vi.setConfig({ testTimeout: 60_000 });

const log = { warn() {} } as any;
const inline = new Codec(false, log);
const list = (length: number, make: (i: number) => any) =>
  Array.from({ length }, (_, i) => make(i));
const bytesOf = (packet) => Buffer.concat(packet.parts);
const tree = (depth: number) => (depth ? { l: tree(depth - 1), r: [tree(depth - 1)] } : "leaf");
const rows = list(9000, (i) => ({
  id: i,
  at: new Date(i),
  note: i % 3 ? `é${i}` : undefined,
  owner: { name: `n${i}`, tags: [i, null] },
}));
const text = `a${'😀"\n'.repeat(70_000)}${"😀".repeat(70_000)}\ud800`;
class Report {
  toJSON() {
    return rows;
  }
}

const SHAPES = {
  rows,
  "rows whose last differs": [...rows, { id: NaN }],
  "many keys": Object.fromEntries([
    ["__proto__", { admin: true }],
    ["__type__", "Mine"],
    ["gone", undefined],
    ...list(20_000, (i) => [`k${i}`, i % 2 ? new Date(i) : -0]),
  ]),
  "deep trees": [tree(13), list(240, () => 0).reduce((inner) => [inner], rows.slice(0, 9))],
  collections: new Map<unknown, unknown>([
    [text, new Set(rows)],
    ...list(9000, (i) => [
      i,
      [
        new Uuid("0".repeat(32).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")),
        DateOnly.parse("2020-01-02"),
      ],
    ]),
  ]),
  "huge strings": [text, undefined, text],
  "bytes among JSON": {
    first: [Buffer.from("ab"), text],
    big: [Buffer.alloc(200_000, 1), new Uint8Array(200_001).fill(2), new ArrayBuffer(200_002)],
  },
  "errors and instances": [new TypeError("No.", { cause: rows }), new Report()],
};

function makeCodec(options = {}) {
  const codec = new Codec({ threshold: 1000, ...options }, log);
  onTestFinished(() => codec.close());
  return codec;
}

function watchThreads(onStart?: (worker: Worker) => void) {
  const running = new Set<Worker>();
  const watch = (worker: Worker) => {
    running.add(worker.once("exit", () => running.delete(worker)));
    onStart?.(worker);
  };
  process.on("worker", watch);
  onTestFinished(() => void process.off("worker", watch));
  return running;
}

async function turnsDuring(work: unknown) {
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  await work;
  clearImmediate(next);
  return turns;
}

describe.each([v2Format, v3Format])("version $version", (format) => {
  it("writes the same bytes as inline for every shape, and reads the same values", async () => {
    const codec = makeCodec();
    for (const [shape, body] of Object.entries(SHAPES)) {
      for (const name of ["response", "item"]) {
        const sliced = codec.encode(format, { name, body });
        expect(await turnsDuring(sliced), shape).toBeGreaterThan(2);
        const [got, wanted] = [await sliced, format.encode({ name, body })];
        expect([got.kind, got.flags, got.size], shape).toEqual([
          wanted.kind,
          wanted.flags,
          wanted.size,
        ]);
        expect(bytesOf(got).equals(bytesOf(wanted)), shape).toBe(true);
      }
      const packet = format.encode({ name: "S.m", body });
      const decoded = await codec.decode(format, packet, packet.parts);
      expect(isDeepStrictEqual(decoded, format.decode(packet, packet.parts, false)), shape).toBe(
        true,
      );
    }
  });

  it("refuses the same values as inline, with the same path", async () => {
    const cycle: unknown[] = [text];
    cycle.push(cycle);
    for (const body of [[...rows, { ...rows[0], note: () => 1 }], cycle]) {
      const encode = async (codec: Codec) => codec.encode(format, { name: "response", body });
      const error = await failureOf(encode(makeCodec()));
      expect(error.code).toBe("UNENCODABLE");
      expect(error).toEqual(await failureOf(encode(inline)));
    }
  });
});

describe("HTTP bodies", () => {
  it("are written and read as they are inline, for every shape", async () => {
    const codec = makeCodec();
    for (const [shape, value] of Object.entries(SHAPES)) {
      const json = Buffer.from(inline.toPlainJson(value, "result") as string);
      expect(json.equals((await codec.toPlainJson(value, "result")) as Buffer), shape).toBe(true);
      const read = await codec.readArguments(json);
      expect(isDeepStrictEqual(read, inline.readArguments(json)), shape).toBe(true);
    }
    const deep = Buffer.from("[".repeat(1000) + "]".repeat(1000));
    expect(JSON.stringify(await codec.readArguments(deep))).toBe(String(deep));
  });

  it("fail as they do inline when malformed", async () => {
    const codec = makeCodec();
    for (const bad of ["[1,", "[".repeat(2000), '[{"__type__":"Date","data":"never"}]']) {
      const json = Buffer.from(bad.padEnd(2000));
      const error = await failureOf(codec.readArguments(json) as Promise<unknown>);
      expect(error.code).toBe("BAD_MESSAGE");
      expect(error).toEqual(await failureOf((async () => inline.readArguments(json))()));
    }
  });
});

describe("the decoding threads", () => {
  const json = Buffer.from(JSON.stringify([text]));

  it("are not needed for small messages or raw bytes", () => {
    const codec = makeCodec();
    const packet = codec.encode(v3Format, { name: "S.m", body: [new Uint8Array(1e6)] }) as any;
    expect(codec.isWorthOffloading(v3Format, packet, packet.parts, packet.size)).toBe(false);
    expect(codec.readArguments(Buffer.from("[1]"))).toEqual([1]);
    expect(codec.toPlainJson([1], "result")).toBe("[1]");
  });

  it("fail one message when one crashes, and go on with the next", async () => {
    let started = 0;
    watchThreads(
      (worker) => void (started++ === 0 && worker.once("online", () => worker.terminate())),
    );
    const codec = makeCodec({ maxThreads: 1 });
    const [first, second] = [codec.readArguments(json), codec.readArguments(json)];
    expect((await failureOf(first as Promise<unknown>)).code).toBe("WORKER_FAILED");
    expect(await second).toEqual([text]);
  });

  it("end when idle, and on close", async () => {
    const running = watchThreads();
    await makeCodec({ idleTimeout: 1 }).readArguments(json);
    await expect.poll(() => running.size, { timeout: 10_000 }).toBe(0);
    const codec = makeCodec();
    await codec.readArguments(json);
    expect(running.size).toBe(1);
    const late = failureOf(codec.readArguments(json) as Promise<unknown>);
    await codec.close();
    expect((await late).code).toBe("SHUTTING_DOWN");
    expect(running.size).toBe(0);
  });
});

describe("a server", () => {
  it("starts a big call before the small one behind it, and answers both", async () => {
    const seen: number[] = [];
    const echo = (value: unknown[]) => (seen.push(value.length), value);
    const services = [defineService("S", () => ({ echo }))];
    const { connect } = await startServer({ services, offload: { threshold: 1000 } });
    const service = (await connect()).getService<any>("S");
    const answers = await Promise.all([service.echo([text, 1]), service.echo([1])]);
    expect(answers).toEqual([[text, 1], [1]]);
    expect(seen).toEqual([2, 1]);
  });

  it("refuses an offload option that makes no sense", async () => {
    const start = async () => makeServer({ offload: { threshold: -1 } }).server.listen();
    expect((await failureOf(start())).message).toContain("offload.threshold");
  });
});

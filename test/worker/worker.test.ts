import { join } from "node:path";
import { DateTime, ServiceError, Uuid } from "trunkline/common";
import { createWorker, Worker } from "trunkline/worker";
import { expect, onTestFinished, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, makeFolder } from "../support/server.js";

checkForLeaks();

const MATH = new URL("./fixtures/math.js", import.meta.url);

function start(file: string | URL = MATH, options = {}) {
  const worker = Worker.create<typeof import("./fixtures/math.js")>(file, options);
  onTestFinished(() => worker.terminate());
  return worker;
}

test("methods run in a thread that has the given options", async () => {
  const worker = await start(MATH.href, { workerData: 7, env: { COLOUR: "red" } });
  expect(await Promise.all([worker.add(1, 2), worker.settings()])).toEqual([3, [7, "red"]]);
});

test("values cross exactly, and the caller keeps its buffers", async () => {
  const worker = start();
  const bytes = new Uint8Array([1, 2, 3]);
  const id = new Uuid("0b0e7c1e-58a4-4c0e-9d53-2f1f6f0c8a11");
  const value = [new DateTime(2024, 2, 29), id, new Map([[1n, new Set([NaN])]]), bytes, undefined];
  expect(await worker.echo(value)).toStrictEqual(value);
  expect([...bytes]).toEqual([1, 2, 3]);
  expect((await failureOf(worker.echo(() => {}))).message).toContain("arguments[0]");
  expect((await failureOf(worker.giveFunction())).message).toContain("result.run");
});

test("events arrive in order before the result, until off", async () => {
  const worker = start();
  const seen: number[] = [];
  const listener = (step: number) => seen.push(step);
  worker.on("progress", listener);
  await worker.count(3);
  worker.off("progress", listener);
  await worker.count(3);
  expect(seen).toEqual([1, 2, 3]);
});

test("errors keep their name, code, detail and stack", async () => {
  const worker = start();
  const refusal = await failureOf(worker.refuse());
  expect(refusal).toBeInstanceOf(ServiceError);
  expect([refusal.code, refusal.detail]).toEqual(["SOLD_OUT", new Map([["left", 0n]])]);
  const failure = await failureOf(worker.fail());
  expect(failure).toMatchObject({ name: "RangeError", message: "Too far.", code: "E_FAR" });
  expect(failure.stack).toContain("math.ts");
  expect((await failureOf((worker as any).missing())).code).toBe("NOT_FOUND");
});

test.for([
  ["exit", "WORKER_FAILED", "code 3"],
  ["crash", "WORKER_FAILED", "Boom."],
  ["terminate", "CANCELLED", "terminated"],
])("%s fails running and later calls", async ([method, code, text]) => {
  const worker = start();
  const running = failureOf(worker.hang());
  await worker[method]().catch(() => {});
  const expected = { code, message: expect.stringContaining(text) };
  expect(await running).toMatchObject(expected);
  expect(await failureOf(worker.add(1, 2))).toMatchObject(expected);
});

test.for([
  ["throw new Error('Broken.');", "Broken."],
  ["export default {};", "must come from createWorker"],
])("the file `%s` fails calls with the cause", async ([source, text]) => {
  const worker = start(join(makeFolder({ "bad.mjs": source }), "bad.mjs"));
  const expected = { code: "WORKER_FAILED", message: expect.stringContaining(text) };
  expect(await failureOf(worker.add(1, 2))).toMatchObject(expected);
});

test("a missing file, a relative path and a reserved name are refused at once", () => {
  expect(() => Worker.create(new URL("./none.js", import.meta.url))).toThrow(/no module .*none/);
  expect(() => Worker.create("./math.js")).toThrow("absolute path");
  expect(() => createWorker({ terminate() {} })).toThrow('"terminate"');
});

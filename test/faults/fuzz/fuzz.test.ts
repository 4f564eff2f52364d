import { spawnSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { fuzz } from "./fuzz.js";

const run = (check) => fuzz("A faulty parser", { inputs: 40, make: ({ int }) => int(0, 9), check });

test("the fuzzer names an input that throws, and the seed", async () => {
  await expect(run((digit) => digit.trim())).rejects.toThrow(/SEED=\d+: input 0 fails: \d$/);
});

test("the fuzzer notices growth in memory", async () => {
  const kept: unknown[] = [];
  await expect(run(() => kept.push(new Uint8Array(2 ** 18)) < 0)).rejects.toThrow("memory grew");
});

test("the fuzzer notices a changed prototype", async () => {
  onTestFinished(() => void Reflect.deleteProperty(Set.prototype, "polluted"));
  const pollute = () => !Reflect.set(Set.prototype, "polluted", true);
  await expect(run(pollute)).rejects.toThrow("a prototype was changed");
});

test("the fuzzer ends a process that hangs, and names the input", () => {
  const program = `
    import { fuzz } from ${JSON.stringify(new URL("fuzz.ts", import.meta.url))};
    const check = () => { for (;;); };
    await fuzz("A loop", { inputs: 9, patience: 200, make() {}, check });
  `;
  const args = ["--import", "tsx", "--input-type=module", "--eval", program];
  const { signal, stderr } = spawnSync(process.execPath, args, {
    encoding: "utf8",
    timeout: 50_000,
  });
  expect([signal, stderr]).toEqual(["SIGKILL", expect.stringMatching(/A loop.*: input 0 hangs/)]);
});

import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { inspect } from "node:util";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { createRandom, type Random } from "../../support/random.js";
import { IS_LONG, SEED } from "../scale.js";
import { startWatchdog } from "./watchdog.js";

interface Target<T> {
  inputs: number;
  make(random: Random): T;
  /** Gives whether the input was accepted, and throws if what happened is wrong. */
  check(input: T): boolean | Promise<boolean>;
  patience?: number;
}

const MAX_GROWTH = 4 * 2 ** 20;
const SHARED = [Object, Array, Function, Error, Map, Set, String].map((type) => type.prototype);

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

async function heldBytes() {
  // Buffers are freed a turn after the collection that finds them.
  collectGarbage();
  await nextTurn();
  collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const sharedKeys = () => SHARED.map((prototype) => Reflect.ownKeys(prototype));

/** Tries a target's inputs, and gives the share that it accepted. */
export async function fuzz<T>(name: string, { inputs, make, check, patience = 20_000 }: Target<T>) {
  const label = `${name}, with TRUNKLINE_SEED=${SEED}`;
  const random = createRandom(SEED);
  const keysBefore = sharedKeys();
  const watchdog = startWatchdog(label, patience);
  let accepted = 0;
  let warmBytes = 0;
  try {
    for (let index = 0; index < inputs; index++) {
      watchdog.onInput(index);
      if (index === Math.floor(inputs / 4)) warmBytes = await heldBytes();
      else if (index % 1000 === 0) await nextTurn();
      const input = make(random);
      try {
        if (await check(input)) accepted++;
      } catch (cause) {
        const shown = inspect(input, { depth: 12, breakLength: Infinity, compact: true });
        throw new Error(`${label}: input ${index} fails: ${shown.slice(0, 3000)}`, { cause });
      }
    }
  } finally {
    await watchdog.stop();
  }
  const growth = (await heldBytes()) - warmBytes;
  const share = accepted / inputs;
  if (IS_LONG) {
    const figures = `${Math.round(100 * share)}% accepted, ${Math.round(growth / 1024)} KiB of growth`;
    console.log(`${label}: ${inputs} inputs, ${figures}`);
  }
  assert.deepEqual(sharedKeys(), keysBefore, `${label}: a prototype was changed.`);
  assert.ok(growth < MAX_GROWTH, `${label}: memory grew by ${growth} bytes.`);
  assert.ok(share < 1, `${label}: no input was refused.`);
  return share;
}

/** Gives false for an error of this class, with one of the codes if any are named. It throws others. */
export function refused(error: any, type: new (...args: any[]) => Error, ...codes: string[]) {
  if (error instanceof type && (codes.length === 0 || codes.includes((error as any).code))) {
    return false;
  }
  throw error;
}

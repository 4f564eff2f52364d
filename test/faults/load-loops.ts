import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { createRandom } from "../support/random.js";
import { SEED } from "./scale.js";

/** `count` whole numbers from 0 to `max`, which the seed decides. */
export function seededNumbers(count: number, max: number) {
  const { int } = createRandom(SEED);
  return Array.from({ length: count }, () => int(0, max));
}

/** Repeats each kind of work, with a new id each time, until `stop` has seen the last calls settle. */
export function keepBusy(kinds: Record<string, (id: string) => Promise<unknown>>, prefix = "") {
  const names = Object.keys(kinds);
  const done = Object.fromEntries(names.map((name) => [name, [] as string[]]));
  const failed = Object.fromEntries(names.map((name) => [name, [] as any[]]));
  let isBusy = true;
  onTestFinished(() => void (isBusy = false));
  const loops = names.map(async (name) => {
    for (let count = 0; isBusy; count++) {
      const id = `${prefix}${name}:${count}`;
      await kinds[name](id).then(
        () => done[name].push(id),
        (error) => (failed[name].push(error), sleep(20)),
      );
    }
  });
  async function untilEachGrows(lists: Record<string, unknown[]>) {
    const before = names.map((name) => lists[name].length);
    const behind = () => names.filter((name, index) => lists[name].length === before[index]);
    await expect.poll(behind, { timeout: 40_000 }).toEqual([]);
  }
  return {
    done,
    errors: () => Object.values(failed).flat(),
    untilEachSucceeds: () => untilEachGrows(done),
    untilEachFails: () => untilEachGrows(failed),
    stop: () => ((isBusy = false), Promise.all(loops)),
  };
}

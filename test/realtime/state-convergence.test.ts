import fc from "fast-check";
import { allow, defineState } from "trunkline";
import { expect, test } from "vitest";
import { SEED, v3Values } from "../support/arbitraries.js";
import { onEachBackend } from "../support/backends.js";
import { connectThroughProxy, eventually, follow, startPair } from "./state-nodes.js";
import { packValue } from "../../src/protocol/packed-value.js";

const Shared = defineState<any>("shared");

const step = fc.record({
  action: fc.constantFrom("server", "server", "client", "client", "client", "pause", "cut"),
  side: fc.nat(1),
  at: fc.nat(5),
  field: fc.constantFrom("a", "b", "~/"),
  removes: fc.boolean(),
  value: v3Values.value,
});

/** Each edit leaves its number in the log, so that one that is lost or doubled shows. */
function editOf({ at, field, removes, value }, number) {
  return (state = { log: [], fields: {} } as any) => {
    state.log.splice(at, 0, number);
    if (removes) delete state.fields[field];
    else state.fields[field] = value;
    return state;
  };
}

/** Patches do not carry the order of keys. */
function canonical(value) {
  if (Array.isArray(value)) return value.map(canonical);
  if (!value || Object.getPrototypeOf(value) !== Object.prototype) return packValue(value).join();
  return {
    entries: Object.keys(value)
      .sort()
      .map((key) => [key, canonical(value[key])]),
  };
}

onEachBackend((backend) => {
  test("under random edits and disconnects, all converge and keep each acknowledged edit once", async () => {
    const nodes = await startPair(backend, {
      states: [allow(Shared, { read: true, write: true })],
    });
    const links = await Promise.all(nodes.map(connectThroughProxy));
    let run = 0;
    const property = fc.asyncProperty(
      fc.array(step, { minLength: 15, maxLength: 30 }),
      async (steps) => {
        const key = Shared.of(run++);
        const options = { key, direction: "bidirectional" } as const;
        const channels = await Promise.all(
          links.map(({ client }) => client.createSyncChannel(options)),
        );
        const followers = await Promise.all(links.map(({ client }) => follow(client, key)));
        const acknowledged: number[] = [];
        const writes: Promise<unknown>[] = [];
        for (const [number, step] of steps.entries()) {
          const { action, side } = step;
          if (action === "cut") links[side].proxy.cut();
          else if (action === "pause")
            await new Promise((resolve) => setTimeout(resolve, 5 * step.at));
          else {
            const edit = editOf(step, number);
            const write =
              action === "client"
                ? channels[side].update(edit)
                : nodes[side].server.setState(key, edit);
            const onFailure = ({ code }) => expect(["OUTCOME_UNKNOWN", "NOT_SENT"]).toContain(code);
            writes.push(write.then(() => acknowledged.push(number), onFailure));
          }
        }
        await Promise.all(writes);
        await eventually(async () => {
          expect(links.map(({ client }) => client.connected)).toEqual([true, true]);
          const stored = await nodes[0].server.getState(key);
          for (const { value } of [...channels, ...followers])
            expect(canonical(value)).toEqual(canonical(stored));
          expect(stored.log).toEqual(expect.arrayContaining(acknowledged));
          expect(new Set(stored.log).size).toBe(stored.log.length);
        });
        await Promise.all([
          ...channels.map((one) => one.close()),
          ...followers.map((one) => one.unsubscribe()),
        ]);
      },
    );
    await fc.assert(property, { seed: SEED, numRuns: 12, endOnFailure: true });
  }, 90_000);
});

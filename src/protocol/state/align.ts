import { diffArrays } from "diff";

/** At this place, `removed` items give way to `added` ones, and then `kept` items match. */
export interface Run {
  removed: number;
  added: number;
  kept: number;
}

const STEPS_PER_ITEM = 64;

/**
 * Lines up two lists of fingerprints. The search gets a number of steps in proportion to their
 * length, so lists that differ in too many places are lined up by position instead.
 */
export function align(before: number[], after: number[]): Run[] {
  const shorter = Math.min(before.length, after.length);
  let head = 0;
  let tail = 0;
  while (head < shorter && before[head] === after[head]) head++;
  while (head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const old = before.slice(head, before.length - tail);
  const fresh = after.slice(head, after.length - tail);
  const middle = (head + tail < shorter && search(old, fresh)) || [
    { removed: old.length, added: fresh.length, kept: 0 },
  ];
  return [{ removed: 0, added: 0, kept: head }, ...middle, { removed: 0, added: 0, kept: tail }];
}

function search(before: number[], after: number[]): Run[] | undefined {
  const size = before.length + after.length;
  let steps = STEPS_PER_ITEM * size;
  const changes = diffArrays(before, after, {
    comparator: (left, right) => steps-- > 0 && left === right,
    maxEditLength: Math.ceil(4 * Math.sqrt(size)),
  });
  if (!changes) return undefined;
  const runs: Run[] = [{ removed: 0, added: 0, kept: 0 }];
  for (const { added, removed, count } of changes) {
    const run = runs.at(-1)!;
    run[added ? "added" : removed ? "removed" : "kept"] += count;
    if (run.kept > 0) runs.push({ removed: 0, added: 0, kept: 0 });
  }
  return runs;
}

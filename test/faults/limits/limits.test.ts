import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { IS_LONG, scaled } from "../scale.js";
import { startProcess } from "../server-process.js";
import { HTTP_CASES } from "./http-cases.js";
import { type LimitCase, MiB, openLab } from "./lab.js";
import { ROWS } from "./limit-rows.js";
import { ORM_CASES } from "./orm-cases.js";
import { REALTIME_CASES } from "./realtime-cases.js";
import { SERVICE_CASES } from "./service-cases.js";
import { SOCKET_CASES } from "./socket-cases.js";
import { TESTED_ELSEWHERE } from "./tested-elsewhere.js";

const CASES = [...SOCKET_CASES, ...HTTP_CASES, ...REALTIME_CASES, ...SERVICE_CASES, ...ORM_CASES];
const HEAP_MIB = Number(process.env.TRUNKLINE_HEAP_MIB ?? scaled(128, 1024));

let child: ReturnType<typeof startProcess> | undefined;

afterAll(async () => {
  if (IS_LONG && child?.isRunning()) {
    const peak = Math.round((await child.ask("peakResidentBytes")) / MiB);
    console.log(`Limits under a heap of ${HEAP_MIB} MiB: at most ${peak} MiB resident`);
  }
  await child?.kill();
});

/** The server's options for a case, and the limit that they give. The default comes from the docs. */
function settingsOf({ row, at = 0, option = row, quick, long, options = {} }: LimitCase) {
  const value = scaled(quick, long);
  if (value === undefined) return { options, max: ROWS.get(row)!.values[at] };
  const [group, name] = option.split(".");
  return { options: { ...options, [group]: { ...options[group], [name]: value } }, max: value };
}

test("each value in docs/limits.md has a case, or a reason and a test elsewhere", () => {
  const excused = TESTED_ELSEWHERE.map(([row]) => row);
  const uncovered = [...ROWS]
    .filter(([name]) => !excused.includes(name))
    .flatMap(([name, { values }]) => values.map((_, at) => ({ name, at })))
    .filter(({ name, at }) => !CASES.some((one) => one.row === name && (one.at ?? 0) === at));
  expect(uncovered).toEqual([]);
  expect([...excused, ...CASES.map(({ row }) => row)].filter((row) => !ROWS.has(row))).toEqual([]);
  for (const [, , file, name] of TESTED_ELSEWHERE) {
    const source = readFileSync(new URL(`../../${file}.test.ts`, import.meta.url), "utf8");
    expect(source.includes(name), `${file} has no test "${name}"`).toBe(true);
  }
});

for (const limit of CASES.filter(({ isLongOnly }) => IS_LONG || !isLongOnly)) {
  const { row, at, by, run } = limit;
  const name = [row, at && `value ${at + 1}`, by].filter(Boolean).join(", ");
  test(`under a heap cap, work goes up to the limit and not past it: ${name}`, async () => {
    // A case that runs out of memory must not fail those after it.
    if (!child?.isRunning()) {
      child = startProcess("limits/capped-server.ts", [`--max-old-space-size=${HEAP_MIB}`]);
    }
    const { options, max } = settingsOf(limit);
    const lab = await openLab(child, options);
    const refusal = await run(lab, max);

    const { codes } = ROWS.get(row)!;
    if (codes.length > 0) expect(codes, refusal?.message).toContain(String(refusal?.code));
    // A clear refusal says what the limit is.
    if (refusal?.message !== undefined) expect(refusal.message).toMatch(RegExp(`\\b${max}\\b`));
    expect((await fetch(`${lab.url}/healthz`)).status).toBe(200);
  });
}

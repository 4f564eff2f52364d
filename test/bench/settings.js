import { accessSync, constants } from "node:fs";
import { dirname } from "node:path";
import { parseArgs } from "node:util";
import { LIBRARY_NAMES } from "./libraries.js";
import { SHAPES } from "./stall-shapes.js";
import { WORKLOADS } from "./workloads.js";

const WORKLOAD_NAMES = [...Object.keys(WORKLOADS), "stall", "orm"];
const SHAPE_NAMES = Object.keys(SHAPES);

const OPTIONS = {
  rounds: { type: "string", default: "5" },
  seconds: { type: "string", default: "0.5" },
  "warm-up": { type: "string", default: "1.5" },
  libraries: { type: "string", default: LIBRARY_NAMES.join(",") },
  shapes: { type: "string", default: "rows" },
  json: { type: "string" },
  help: { type: "boolean", short: "h" },
};

export const USAGE = `Usage: npm run bench -- [workload…] [options]

Workloads (all by default): ${WORKLOAD_NAMES.join(", ")}

  --rounds N       rounds for each workload (${OPTIONS.rounds.default})
  --seconds S      seconds for each library in each round (${OPTIONS.seconds.default})
  --warm-up S      seconds of warm-up for each library (${OPTIONS["warm-up"].default})
  --libraries A,B  the libraries to run (${OPTIONS.libraries.default})
  --shapes A,B     the values that stall sends, of ${SHAPE_NAMES.join(", ")} (${OPTIONS.shapes.default})
  --json FILE      also write the results, with every round, to FILE`;

export function parseSettings(args) {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const rounds = positive(values, "rounds");
  if (!Number.isInteger(rounds)) throw new Error(`--rounds must be whole, not ${rounds}.`);
  // Found out now, and not when the measurements are done.
  if (values.json) accessSync(dirname(values.json), constants.W_OK);
  return {
    workloads: pick("workload", positionals.length ? positionals : WORKLOAD_NAMES, WORKLOAD_NAMES),
    libraries: pick("library", values.libraries.split(","), LIBRARY_NAMES),
    shapes: pick("shape", values.shapes.split(","), SHAPE_NAMES),
    rounds,
    seconds: positive(values, "seconds"),
    warmUp: positive(values, "warm-up"),
    json: values.json,
    help: values.help,
  };
}

function positive(values, name) {
  const value = Number(values[name]);
  if (Number.isFinite(value) && value > 0) return value;
  throw new Error(`--${name} must be a number above 0, not "${values[name]}".`);
}

function pick(kind, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no ${kind} named "${unknown}".`);
  return [...new Set(names)];
}

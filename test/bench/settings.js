import { accessSync, constants } from "node:fs";
import { dirname } from "node:path";
import { parseArgs } from "node:util";
import { LIBRARY_NAMES } from "./libraries.js";
import { SHAPES } from "./stall-shapes.js";
import { WORKLOADS } from "./workloads.js";

const WORKLOAD_NAMES = Object.keys(WORKLOADS);
const DEFAULT_NAMES = WORKLOAD_NAMES.filter((name) => !WORKLOADS[name].isExtra);
const GROUPS = new Map([
  ["growth", WORKLOAD_NAMES.filter((name) => name.startsWith("growth-"))],
  ["all", WORKLOAD_NAMES],
]);
const SHAPE_NAMES = Object.keys(SHAPES);

const OPTIONS = {
  rounds: { type: "string", default: "5" },
  seconds: { type: "string", default: "0.3" },
  "warm-up": { type: "string", default: "1" },
  libraries: { type: "string" },
  shapes: { type: "string", default: "rows" },
  json: { type: "string" },
  from: { type: "string" },
  chart: { type: "string" },
  profile: { type: "string" },
  help: { type: "boolean", short: "h" },
};

const listed = Object.entries(WORKLOADS).map(
  ([name, { title, isExtra }]) =>
    `  ${name.padEnd(20)}${title}${isExtra ? " (not by default)" : ""}`,
);

export const USAGE = `Usage: npm run bench -- [workload…] [options]

${listed.join("\n")}
  growth, all         Each growth workload; every workload

  --rounds N       rounds for each workload (${OPTIONS.rounds.default})
  --seconds S      seconds for each library in each round (${OPTIONS.seconds.default})
  --warm-up S      seconds of warm-up for each library (${OPTIONS["warm-up"].default})
  --libraries A,B  the libraries to run, of ${LIBRARY_NAMES.join(", ")}
  --shapes A,B     the values that stall sends, of ${SHAPE_NAMES.join(", ")} (${OPTIONS.shapes.default})
  --json FILE      also write the results, with every round, to FILE
  --from FILE      measure nothing, and report the results that --json wrote to FILE
  --chart FILE     also draw the table of targets in FILE, as SVG
  --profile DIR    write CPU profiles of Trunkline's main threads over the rounds to DIR`;

export function parseSettings(args) {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const rounds = positive(values, "rounds");
  if (!Number.isInteger(rounds)) throw new Error(`--rounds must be whole, not ${rounds}.`);
  // Found out now, and not when the measurements are done.
  for (const file of [values.json, values.chart]) {
    if (file) accessSync(dirname(file), constants.W_OK);
  }
  if (values.from) {
    accessSync(values.from, constants.R_OK);
    if (positionals.length || values.json || values.profile) {
      throw new Error("--from measures nothing, so it takes no workload, --json or --profile.");
    }
  }
  const named = positionals.flatMap((name) => GROUPS.get(name) ?? name);
  return {
    workloads: pick("workload", named.length ? named : DEFAULT_NAMES, WORKLOAD_NAMES),
    libraries: values.libraries && pick("library", values.libraries.split(","), LIBRARY_NAMES),
    shapes: pick("shape", values.shapes.split(","), SHAPE_NAMES),
    rounds,
    seconds: positive(values, "seconds"),
    warmUp: positive(values, "warm-up"),
    json: values.json,
    from: values.from,
    chart: values.chart,
    profile: values.profile,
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

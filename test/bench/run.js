import { writeFileSync } from "node:fs";
import os from "node:os";
import { measure } from "./measure.js";
import { measureOrm } from "./orm/measure.js";
import { formatOrm, formatRatios, formatStall, formatWorkload, LEGEND } from "./report.js";
import { parseSettings, USAGE } from "./settings.js";
import { measureStall } from "./stall.js";

const JSON_VERSION = 1;

/** Progress goes to standard error, so that redirected output holds the results alone. */
function showProgress(text) {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
  else if (text) console.error(text);
}

async function run({ workloads: names, shapes, libraries, rounds, seconds, warmUp, json }) {
  const workloads = names.filter((name) => name !== "stall" && name !== "orm");
  const settings = { libraries, rounds, seconds, warmUp };
  const machine = {
    cpu: os.cpus()[0]?.model ?? "unknown CPU",
    cores: os.availableParallelism(),
    system: `${os.type()} ${os.arch()}`,
    node: process.version,
  };
  console.log(`${machine.cpu}, ${machine.cores} cores, ${machine.system}, Node ${machine.node}`);
  if (workloads.length > 0)
    console.log(`Rounds: ${rounds} of ${seconds} s, after ${warmUp} s of warm-up.\n\n${LEGEND}\n`);

  const results = [];
  const record = {
    version: JSON_VERSION,
    date: new Date(),
    machine,
    settings,
    results,
    stalls: [],
  };
  // Called after each workload, so that a later failure does not lose it.
  const save = () => json && writeFileSync(json, `${JSON.stringify(record, null, 2)}\n`);
  for (const [i, workload] of workloads.entries()) {
    const onProgress = (step) =>
      showProgress(`[${i + 1}/${workloads.length}] ${workload}: ${step}`);
    const result = await measure(workload, settings, onProgress).finally(() => showProgress(""));
    results.push(result);
    console.log(`${formatWorkload(result)}\n`);
    save();
  }

  for (const shape of names.includes("stall") ? shapes : []) {
    const onProgress = (step) => showProgress(`stall, ${shape}: ${step}`);
    const result = await measureStall(shape, onProgress).finally(() => showProgress(""));
    record.stalls.push(result);
    console.log(`${formatStall(result)}\n`);
    save();
  }

  if (names.includes("orm")) {
    record.orm = await measureOrm(settings, (step) => showProgress(`orm: ${step}`)).finally(() =>
      showProgress(""),
    );
    console.log(`${formatOrm(record.orm)}\n`);
    save();
  }

  const ratios = formatRatios(results, libraries);
  if (ratios && results.length > 0) console.log(ratios);
}

let settings;
try {
  settings = parseSettings(process.argv.slice(2));
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}

if (settings.help) console.log(USAGE);
else await run(settings);

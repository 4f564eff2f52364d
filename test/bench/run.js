import { readFileSync, writeFileSync } from "node:fs";
import os from "node:os";
import { measureRates } from "./measure.js";
import { drawChart } from "./report/chart.js";
import { formatHead, formatResult } from "./report/tables.js";
import { formatTargets, judge } from "./report/targets.js";
import { parseSettings, USAGE } from "./settings.js";
import { WORKLOADS } from "./workloads.js";

const JSON_VERSION = 2;

/** Progress goes to standard error, so that redirected output holds the results alone. */
function showProgress(text) {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
  else if (text) console.error(text);
}

async function run(settings) {
  const { workloads, libraries, rounds, seconds, warmUp, profile, json } = settings;
  const record = {
    version: JSON_VERSION,
    date: new Date(),
    machine: {
      cpu: os.cpus()[0]?.model ?? "unknown CPU",
      cores: os.availableParallelism(),
      system: `${os.type()} ${os.arch()}`,
      node: process.version,
    },
    settings: { libraries, rounds, seconds, warmUp, isProfiled: Boolean(profile) },
    results: [],
  };
  console.log(`${formatHead(record)}\n`);

  for (const [i, name] of workloads.entries()) {
    const workload = { name, ...WORKLOADS[name] };
    const { title, note, measure = measureRates } = workload;
    const onProgress = (step) => showProgress(`[${i + 1}/${workloads.length}] ${name}: ${step}`);
    onProgress("starting");
    const start = performance.now();
    const figures = await measure(workload, settings, onProgress).finally(() => showProgress(""));
    const tookSeconds = (performance.now() - start) / 1000;
    const result = { workload: name, title, note, tookSeconds, ...figures };
    record.results.push(result);
    console.log(`${formatResult(result)}\n`);
    // After each workload, so that a later failure does not lose it.
    if (json) writeFileSync(json, `${JSON.stringify(record, null, 2)}\n`);
  }
  return record;
}

function replay(file) {
  const record = JSON.parse(readFileSync(file, "utf8"));
  if (record.version !== JSON_VERSION) {
    throw new Error(`${file} has version ${record.version}; only ${JSON_VERSION} can be read.`);
  }
  console.log(`${[formatHead(record), ...record.results.map(formatResult)].join("\n\n")}\n`);
  return record;
}

let settings;
try {
  settings = parseSettings(process.argv.slice(2));
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}

if (settings.help) {
  console.log(USAGE);
} else {
  const { results, machine } = settings.from ? replay(settings.from) : await run(settings);
  const rows = judge(results);
  if (rows.length > 0) console.log(formatTargets(rows));
  if (settings.chart) writeFileSync(settings.chart, drawChart(rows, machine));
}

import { Worker } from "node:worker_threads";

const WATCHER = `
  const { writeSync } = require("node:fs");
  const { progress, label, patience } = require("node:worker_threads").workerData;
  for (let last = -1; ; ) {
    const now = Atomics.load(progress, 0);
    if (now === last) {
      writeSync(2, label + ": input " + now + " hangs.\\n");
      process.kill(process.pid, "SIGKILL");
    }
    last = now;
    Atomics.wait(progress, 1, 0, patience);
  }
`;

/**
 * Names the input and ends this process if one takes longer than `patience` ms, or at most twice
 * that. It is a thread, because a test's own timeout cannot fire while a loop holds the event loop.
 */
export function startWatchdog(label: string, patience: number) {
  const progress = new Int32Array(new SharedArrayBuffer(8));
  const workerData = { progress, label, patience };
  const worker = new Worker(WATCHER, { eval: true, workerData, execArgv: [] });
  return {
    onInput: (index: number) => Atomics.store(progress, 0, index),
    stop: () => worker.terminate(),
  };
}

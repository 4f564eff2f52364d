import { createWorker } from "trunkline/worker";

const methods = {
  sum(numbers: number[]): number {
    worker.send("counted", numbers.length);
    return numbers.reduce((total, each) => total + each, 0);
  },
};

const worker = createWorker<typeof methods, { counted: number }>(methods);
export default worker;

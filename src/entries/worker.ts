export { createWorker, type WorkerDefinition } from "../worker/create-worker.js";
export {
  type PromisifyMethods,
  Worker,
  type WorkerModule,
  type WorkerProxy,
} from "../worker/worker.js";

export { defineWorkerService } from "../core/threads/define-worker-service.js";
export type { WorkerServiceOptions } from "../core/threads/options.js";

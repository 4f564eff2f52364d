// The first module of a thread from `Worker.create`. It loads the user's file, and serves its methods.
import { once } from "node:events";
import { type MessagePort, parentPort } from "node:worker_threads";
import { quote, ServiceError } from "../common/errors.js";
import { Channel } from "./channel.js";
import { SEND_EVENT, type WorkerGlobals } from "./create-worker.js";

type Methods = Record<string, unknown>;

async function load(url: string): Promise<Methods> {
  const module = (await import(url)) as { default?: { __methods?: Methods } };
  const methods = module.default?.__methods;
  if (!methods) throw new TypeError(`The default export of ${url} must come from createWorker.`);
  return methods;
}

const [{ url, port }] = (await once(parentPort!, "message")) as [
  { url: string; port: MessagePort },
];

const channel = new Channel(port, {
  async request(name, args) {
    const methods = await loading;
    const method = Object.hasOwn(methods, name) && methods[name];
    if (typeof method === "function") return method.apply(methods, args) as unknown;
    throw new ServiceError("NOT_FOUND", `The worker has no method ${quote(name)}.`);
  },
});
(globalThis as WorkerGlobals)[SEND_EVENT] = (event, data) => channel.notify(event, data);

// A file that cannot load ends the thread, and that fails every call with the cause.
const loading = load(url).catch(
  (error: unknown) =>
    new Promise<never>(() =>
      process.nextTick(() => {
        throw error;
      }),
    ),
);

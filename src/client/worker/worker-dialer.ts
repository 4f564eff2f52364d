import { messageOf } from "../../common/errors.js";
import type { WireFormat } from "../../protocol/wire-format.js";
import type { ConnectionOwner } from "../connection.js";
import type { Dialer, Line } from "../dialer.js";
import { deferringBigMessages } from "./deferred-packet.js";

/** How long a worker that is no longer needed has to close its socket. */
const CLOSE_GRACE = 2000;

function startWorker(script: true | string | URL): Worker {
  if (script !== true) return new Worker(script, { type: "module" });
  // Bundlers look for exactly this expression.
  return new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
}

/** Makes connections in a worker. It keeps the worker between them: the server may be down then. */
export class WorkerDialer implements Dialer {
  readonly format: WireFormat;
  readonly #name: string;
  #worker: Worker | undefined;
  #hasStarted = false;
  #line: Line | undefined;

  constructor(
    private readonly wireFormat: WireFormat,
    private readonly script: true | string | URL,
  ) {
    if (script !== true && typeof script !== "string" && !(script instanceof URL)) {
      throw new TypeError("worker must be true, false or the URL of Trunkline's worker.js.");
    }
    this.format = deferringBigMessages(wireFormat);
    this.#name = `The Web Worker (${script === true ? "worker.js" : String(script)})`;
  }

  dial(url: string, owner: ConnectionOwner): Line {
    const worker = (this.#worker ??= this.#start());
    let loaded: Line | undefined;
    const end = (how: "close" | "drop", reason: string): void => {
      if (this.#line !== line) return;
      this.#line = undefined;
      if (loaded) loaded[how](reason);
      else owner.onClose(undefined, reason);
    };
    const line: Line = {
      send: (call) => loaded!.send(call),
      probe: () => loaded?.probe(),
      close: (reason) => end("close", reason),
      drop: (reason) => {
        const isSilent = this.#worker && !this.#hasStarted;
        end("drop", isSilent ? `${this.#name} has not started. Is it Trunkline's?` : reason);
      },
    };
    import("./worker-line.js").then(
      ({ WorkerLine }) => {
        if (this.#line === line) loaded = new WorkerLine(worker, url, this.wireFormat, owner);
      },
      (error) => end("drop", `The client's code for the worker did not load: ${messageOf(error)}`),
    );
    return (this.#line = line);
  }

  release(): void {
    const worker = this.#worker;
    this.#worker = undefined;
    if (worker) setTimeout(() => worker.terminate(), CLOSE_GRACE);
  }

  #start(): Worker {
    let worker: Worker;
    try {
      worker = startWorker(this.script);
    } catch (cause) {
      throw new Error(this.#notLoaded(` ${messageOf(cause)}`), { cause });
    }
    this.#hasStarted = false;
    worker.onmessage = () => (this.#hasStarted ||= this.#worker === worker);
    worker.onerror = (event) => {
      event.preventDefault();
      worker.terminate();
      if (this.#worker !== worker) return;
      this.#worker = undefined;
      // The event for a script that was not fetched has no message.
      this.#line?.drop(
        event.message ? `${this.#name} failed: ${event.message}` : this.#notLoaded(),
      );
    };
    return worker;
  }

  #notLoaded(detail = ""): string {
    return `${this.#name} did not load. The page's own origin must serve it, and the Content Security Policy must allow it.${detail}`;
  }
}

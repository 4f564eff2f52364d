import { fork } from "node:child_process";

/** How long a command may take, beyond the time it was told to run for. */
const GRACE_SECONDS = 60;

const env = { ...process.env, NODE_ENV: "production" };

/** A process that runs a script, and takes one command at a time. */
export class Child {
  #name;
  #process;
  #ended;
  #pending;

  constructor(name, script = "child-main.js") {
    this.#name = name;
    this.#process = fork(new URL(script, import.meta.url), {
      env,
      execArgv: ["--expose-gc"],
      serialization: "advanced",
    });
    this.#process.on("message", ({ result }) => this.#pending?.resolve(result));
    this.#ended = new Promise((resolve) => {
      const end = (reason) => {
        this.#fail(reason);
        resolve();
      };
      this.#process.on("error", (error) => end(`failed: ${error.message}`));
      this.#process.on("exit", (code, signal) => end(`ended with ${signal ?? `code ${code}`}`));
    });
  }

  async ask(command, options = {}) {
    const seconds = GRACE_SECONDS + (options.seconds ?? 0);
    const giveUp = () => this.#fail(`did not finish "${command}" in ${seconds} s`);
    const timer = setTimeout(giveUp, seconds * 1000);
    try {
      return await new Promise((resolve, reject) => {
        this.#pending = { resolve, reject };
        this.#process.send({ command, options });
      });
    } finally {
      clearTimeout(timer);
    }
  }

  stop() {
    this.#process.kill("SIGKILL");
    return this.#ended;
  }

  #fail(reason) {
    this.#pending?.reject(new Error(`The ${this.#name} ${reason}.`));
  }
}

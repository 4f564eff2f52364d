import { fork } from "node:child_process";
import { once } from "node:events";

/** Runs a program of this folder that calls `answerParent`. The caller must `kill` it. */
export function startProcess(program: string, nodeOptions: string[] = []) {
  const child = fork(new URL(program, import.meta.url), {
    execArgv: ["--import", "tsx", "--expose-gc", ...nodeOptions],
    serialization: "advanced",
  });
  const exit = once(child, "exit");
  const death = exit.then(([code, signal]) => {
    throw new Error(`${program} ended with ${signal ?? code}.`);
  });
  const started = Promise.race([once(child, "message"), death]);
  let count = 0;
  return {
    isRunning: () => child.exitCode === null && child.signalCode === null,
    kill: async () => void (child.kill("SIGKILL"), await exit),
    /** Calls one of the program's handlers. */
    async ask(name: string, ...args: unknown[]): Promise<any> {
      await started;
      const id = ++count;
      const answer = new Promise((resolve) => {
        child.on("message", function take(message: any) {
          if (message.id !== id) return;
          child.off("message", take);
          resolve(message.result);
        });
      });
      child.send({ id, name, args }, () => {});
      return Promise.race([answer, death]);
    },
  };
}

/** The program's side. A handler that throws ends the process. */
export function answerParent(handlers: Record<string, (...args: any[]) => unknown>) {
  process.on("message", async ({ id, name, args }: any) => {
    process.send!({ id, result: await handlers[name](...args) });
  });
  process.on("disconnect", () => process.exit());
  process.send!("started");
}

import Fastify from "fastify";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { defineService, servicePlugin } from "trunkline";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { connectClient, failureOf, gate, startServer } from "../support/server.js";
import { TRANSPORTS } from "../support/transports.js";

checkForLeaks();

function makeJob() {
  const [started, finish] = [gate<AbortSignal>(), gate()];
  const Job = defineService("Job", (ctx) => ({
    slow: (size) => (started.open(ctx.signal), finish.promise.then(() => "x".repeat(size))),
    quick: () => "quick",
  }));
  return { services: [Job], started: started.promise, finish: finish.open };
}

describe.each(TRANSPORTS)("over $transport", ({ open }) => {
  test("closing refuses new calls, and lets a running one finish and send all of its answer", async () => {
    const { services, started, finish } = makeJob();
    const { server, url } = await startServer({ services, shutdownTimeout: 50_000 });
    const { call } = await open(url);
    const running = call("Job", "slow", 10e6);
    const signal = await started;
    const closing = server.close();
    expect((await failureOf(call("Job", "quick"))).code).toBe("SHUTTING_DOWN");
    finish();
    expect((await running).length).toBe(10e6);
    await closing;
    expect(signal.aborted).toBe(false);
  });

  test("a call that outlasts shutdownTimeout is cut off and told so", async () => {
    const { services, started } = makeJob();
    const { server, url, logs } = await startServer({ services, shutdownTimeout: 1 });
    const failure = failureOf((await open(url)).call("Job", "slow"));
    const signal = await started;
    await server.close();
    expect((await failure).code).toMatch(/OUTCOME_UNKNOWN|ECONNRESET/);
    await expect.poll(() => signal.aborted).toBe(true);
    expect(logs).toMatchObject([{ unfinished: 1 }]);
  });
});

test("an idle client is sent on at once, and finds the server that takes over", async () => {
  const { services, started, finish } = makeJob();
  const { server, connect, port } = await startServer({ services, shutdownTimeout: 50_000 });
  const [busy, idle] = [await connect(), await connect()];
  expect(server.getConnectionCount()).toBe(2);
  const running = busy.send("Job", "slow", [1]);
  await started;
  const closing = server.close();
  await expect.poll(() => [idle.connected, busy.connected]).toEqual([false, true]);
  finish();
  await Promise.all([running, closing]);
  await startServer({ services, port });
  expect(await idle.send("Job", "quick")).toBe("quick");
});

test("as a plugin it drains too, for longer than the app's plugin timeout, and handles no signal", async () => {
  const { services, started } = makeJob();
  const app = Fastify({ pluginTimeout: 1500 });
  const before = process.listenerCount("SIGTERM");
  await app.register(servicePlugin, { rootPath: ".", services, shutdownTimeout: 2000 });
  const client = await connectClient({ url: await app.listen({ host: "127.0.0.1", port: 0 }) });
  expect(process.listenerCount("SIGTERM")).toBe(before);
  const failure = failureOf(client.send("Job", "slow"));
  await started;
  await app.close();
  expect((await failure).code).toBe("OUTCOME_UNKNOWN");
});

test("signal handlers are there only while the server is, and only if wanted", async () => {
  const before = process.listenerCount("SIGINT");
  await startServer({ handleSignals: false });
  expect(process.listenerCount("SIGINT")).toBe(before);
  const { server } = await startServer({ handleSignals: undefined });
  expect(process.listenerCount("SIGINT")).toBe(before + 1);
  await server.close();
  expect(process.listenerCount("SIGINT")).toBe(before);
});

test.each(["SIGINT", "SIGTERM"] as const)(
  "%s lets a running call finish, and ends the process",
  async (signal) => {
    const program = `
    import { once } from "node:events";
    import { createServiceServer, defineService } from "./src/entries/server.ts";
    const Job = defineService("Job", () => ({
      async slow() {
        process.kill(process.pid, "${signal}");
        await once(process, "${signal}");
        await new Promise((resolve) => setTimeout(resolve, 50));
        return "done";
      },
    }));
    const server = createServiceServer({ rootPath: ".", host: "127.0.0.1", port: 0, services: [Job] });
    await server.listen();
    setInterval(() => {}, 1000);
    console.log(server.address.port);`;
    const child = spawn(process.execPath, [
      "--import",
      "tsx",
      "--input-type=module",
      "-e",
      program,
    ]);
    onTestFinished(() => void child.kill("SIGKILL"));
    const exit = once(child, "close");
    const client = await connectClient({
      host: "127.0.0.1",
      port: Number(String(await once(child.stdout, "data"))),
    });
    expect(await client.send("Job", "slow")).toBe("done");
    expect(await exit).toEqual([0, null]);
  },
);

import { AutoUpdateService, defineService } from "trunkline";
import { expect, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { rawSocket } from "../support/raw-socket.js";
import { makeFolder, startServer } from "../support/server.js";

checkForLeaks();

const UPDATE = {
  uuid: "r1",
  command: "SdAutoUpdateService.getLastVersion",
  params: ["android"],
  clientName: "shop",
};

async function setUp(services: any[] = [AutoUpdateService]) {
  const started = await startServer({
    services,
    rootPath: makeFolder({ "www/shop/android/updates/1.2.3.apk": "apk" }),
  });
  const socket = await rawSocket(started.url, "");
  const ask = async (request) => (
    socket.ws.send(JSON.stringify(request)),
    JSON.parse(String(await socket.nextBytes()))
  );
  return { ...started, socket, ask };
}

test("a version 1 client gets the auto-update answer", async () => {
  expect(await (await setUp()).ask(UPDATE)).toEqual({
    name: "response",
    reqUuid: "r1",
    state: "success",
    body: { version: "1.2.3", downloadPath: "/shop/android/updates/1.2.3.apk" },
  });
});

test("anything else gets UPGRADE_REQUIRED", async () => {
  expect(await (await setUp()).ask({ ...UPDATE, command: "Orders.list" })).toEqual({
    name: "response",
    reqUuid: "r1",
    state: "error",
    body: { message: "App upgrade is required.", code: "UPGRADE_REQUIRED" },
  });
});

test("the service sees ctx.legacy, and never a name that leaves www", async () => {
  const { ask } = await setUp([
    defineService("AutoUpdate", (ctx) => ({ getLastVersion: () => [ctx.legacy, ctx.clientName] })),
  ]);
  expect((await ask(UPDATE)).body).toEqual([{ clientName: "shop" }, "shop"]);
  expect((await ask({ ...UPDATE, clientName: "../x" })).body.code).toBe("BAD_CLIENT_NAME");
  expect((await ask({ ...UPDATE, params: 7 })).body.code).toBe("BAD_MESSAGE");
});

test("what is not a JSON object closes the socket", async () => {
  const { socket } = await setUp();
  socket.ws.send("[");
  expect((await socket.closed).code).toBe(1002);
});

test("closing the server closes version 1 sockets", async () => {
  const { socket, server } = await setUp();
  await server.close();
  expect((await socket.closed).code).toBe(1001);
});

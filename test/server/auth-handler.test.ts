import { once } from "node:events";
import { connect } from "node:net";
import { auth, defineService } from "trunkline";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { frame, rawSocket } from "../support/raw-socket.js";
import { failureOf, gate, makeServer, startServer } from "../support/server.js";
import { http, TRANSPORTS } from "../support/transports.js";

checkForLeaks();

const Me = defineService("Me", (ctx) => ({
  who: () => ctx.userId ?? "anonymous",
  admin: auth(["admin"], () => ctx.authInfo),
}));

const RESULTS = {
  ann: { authenticated: true, userId: "ann", roles: ["admin"], metadata: { team: 7 } },
  bob: { authenticated: true, userId: "bob" },
  banned: { authenticated: false },
  vague: { authenticated: "yes", userId: "eve" },
  textRoles: { authenticated: true, userId: "eve", roles: "not-admin" },
};

async function authHandler({ headers }) {
  if (headers.cookie === "crash") throw new Error("The user store is down.");
  return RESULTS[headers.cookie];
}

async function setUp(options = {}) {
  const started = await startServer({ services: [Me], authHandler, ...options });
  const get = (method, headers) =>
    http(`${started.url}/api/Me/${method}`, { headers: { "x-sd-client-name": "app", ...headers } });
  return { ...started, get };
}

test("a handler's identity feeds the auth rules, with no secret needed", async () => {
  const Staff = defineService(
    "Staff",
    auth(() => ({})),
  );
  const { get, connect } = await setUp({ auth: undefined, services: [Me, Staff] });
  for (const [cookie, who, admin] of [
    ["ann", "ann", { team: 7 }],
    ["bob", "bob", "FORBIDDEN"],
    ["none", "anonymous", "UNAUTHORIZED"],
  ]) {
    const me = (await connect({ headers: { cookie } })).getService<any>("Me");
    expect([await me.who(), await me.admin().catch((error) => error.code)]).toEqual([who, admin]);
    const body = (await get("admin", { cookie })).json();
    expect([(await get("who", { cookie })).json(), body.code ?? body]).toEqual([who, admin]);
  }
});

test.each(["banned", "crash", "vague", "textRoles"])(
  "the result %s refuses requests and sockets with 401",
  async (cookie) => {
    const { get, connect, token } = await setUp();
    expect((await get("who", { cookie })).status).toBe(401);
    expect((await get("who", { cookie, authorization: `Bearer ${await token()}` })).status).toBe(
      401,
    );
    expect((await failureOf(connect({ headers: { cookie } }))).message).toContain("401");
  },
);

test("a valid token takes the place of the handler's identity, until it is dropped", async () => {
  const { get, connect, token } = await setUp();
  const bearer = async (cookie, text) =>
    (await get("who", { cookie, authorization: `Bearer ${text}` })).json();
  expect(await bearer("ann", await token("cat"))).toBe("cat");
  expect(await bearer("ann", "the-app's-own-key")).toBe("ann");
  expect((await bearer("none", "nonsense")).code).toBe("INVALID_TOKEN");
  expect((await bearer("ann", await token("cat", [], { exp: 1 }))).code).toBe("TOKEN_EXPIRED");

  const client = await connect({ headers: { cookie: "ann" } });
  await client.auth(await token("cat"));
  expect((await failureOf(client.send("Me", "admin"))).code).toBe("FORBIDDEN");
  await client.logout();
  expect(await client.send("Me", "who")).toBe("ann");
});

test("other origins are refused unless listed, on HTTP and on WebSocket", async () => {
  const { get, url } = await setUp({
    allowedOrigins: ["https://App.example/", "capacitor://localhost"],
  });
  for (const origin of [url, "https://app.example", "capacitor://localhost"]) {
    expect((await get("who", { origin, cookie: "ann" })).text).toBe('"ann"');
    const socket = await rawSocket(url, undefined, { origin, headers: { cookie: "ann" } });
    expect(await socket.ask("Me.who", [])).toEqual(["response", "ann"]);
  }
  for (const origin of [
    "https://other.example",
    "http://app.example",
    "https://app.example.other.example",
    "http://127.0.0.1:1",
    "null",
  ]) {
    const response = await get("who", { origin, cookie: "ann" });
    expect([response.status, response.headers["access-control-allow-origin"]], origin).toEqual([
      403,
      undefined,
    ]);
    await expect(rawSocket(url, undefined, { origin })).rejects.toThrow(/403/);
  }
  expect((await get("who", { origin: "https://app.example" })).headers).toMatchObject({
    "access-control-allow-origin": "https://app.example",
    "access-control-allow-credentials": "true",
  });
});

test("with a handler and no list, no other origin is let in, for uploads either", async () => {
  const { get, url } = await setUp();
  const headers = { origin: "https://app.example", cookie: "ann" };
  expect((await get("who", headers)).status).toBe(403);
  expect((await http(`${url}/upload`, { method: "POST", headers })).status).toBe(403);
});

test.each(["*", "app.example", "https://*.example", "https://app.example/path"])(
  "the origin %s stops the start",
  async (origin) => {
    await expect(makeServer({ allowedOrigins: [origin] }).server.listen()).rejects.toThrow(
      /allowedOrigins has/,
    );
  },
);

test("a message that arrives during the check is kept", async () => {
  const [asked, answer] = [gate(), gate<any>()];
  const { port } = await setUp({ authHandler: () => (asked.open(), answer.promise) });
  const socket = connect(port, "127.0.0.1");
  onTestFinished(() => void socket.destroy());
  let received = "";
  socket.on("data", (data) => (received += data));
  await once(socket, "connect");
  socket.write(
    "GET /ws?ver=2&clientId=a&clientName=app HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n" +
      `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${Buffer.alloc(16).toString("base64")}\r\n\r\n`,
  );
  await asked.promise;
  const body = frame('["Me.who",[]]');
  await new Promise((resolve) =>
    socket.write(Buffer.concat([Buffer.of(0x82, 0x80 | body.length, 0, 0, 0, 0), body]), resolve),
  );
  answer.open(RESULTS.ann);
  await expect.poll(() => received).toContain('["response","ann"]');
});

describe.each(TRANSPORTS)("allowClientName over $transport", ({ open }) => {
  const rule = (ctx) => ctx.clientName === "app" || ctx.clientName === ctx.userId;

  test.each([
    ["at once", rule],
    ["later", async (ctx) => rule(ctx)],
  ])("refuses a name for one user and not another, answering %s", async (_, allowClientName) => {
    const { url, token } = await startServer({ services: [Me], allowClientName });
    const who = async (name, user) =>
      (await open(url, { name, token: await token(user) }))
        .call("Me", "who")
        .catch((error) => error.code);
    expect([await who("ann", "ann"), await who("ann", "bob"), await who("app", "bob")]).toEqual([
      "ann",
      "FORBIDDEN",
      "bob",
    ]);
  });
});

test("calls start in order even when allowClientName answers out of order", async () => {
  const started: number[] = [];
  let turns = 6;
  async function allowClientName() {
    for (let left = turns--; left > 0; left--) await new Promise(setImmediate);
    return true;
  }
  const Log = defineService("Log", () => ({ add: (n) => started.push(n) }));
  const client = await (await startServer({ services: [Log], allowClientName })).connect();
  await Promise.all([1, 2, 3, 4].map((n) => client.send("Log", "add", [n])));
  expect(started).toEqual([1, 2, 3, 4]);
});

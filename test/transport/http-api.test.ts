import { auth, DateOnly, DateTime, defineService, ServiceError, Time, Uuid } from "trunkline";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { makeServer, startServer } from "../support/server.js";
import { http } from "../support/transports.js";

checkForLeaks();

const ID = "0f8fad5b-d9cb-469f-a165-70867728950e";

async function setUp(options = {}) {
  const calls: unknown[][] = [];
  const Api = defineService("Api", () => ({
    echo: (...args) => (calls.push(args), args[0]),
    admin: auth(["admin"], () => "in"),
    crash: () => Promise.reject(new Error("boom")),
    refuse: () => Promise.reject(new ServiceError("OUT_OF_STOCK", "None left.")),
    bytes: () => Buffer.from("..ab..").subarray(2, 4),
    special: () => ({
      date: new Date(0),
      dateTime: new DateTime(0),
      day: new DateOnly(2000, 2, 29),
      time: new Time(7, 8, 9, 10),
      id: new Uuid(ID),
      big: 2n ** 70n,
      set: new Set([1]),
      map: new Map([["a", new Set([2n])]]),
      bytes: Uint8Array.of(0, 255),
      nothing: null,
      absent: undefined,
    }),
  }));
  const started = await startServer({ services: [Api], ...options });
  const request = (path, { headers = {}, ...rest }: any = {}) =>
    http(`${started.url}/api/${path}`, {
      headers: { "x-sd-client-name": "app", ...headers },
      ...rest,
    });
  const post = (body, headers = {}) => request("Api/echo", { method: "POST", body, headers });
  return { ...started, request, post, calls };
}

test("GET takes its arguments from the json parameter, and is not cached", async () => {
  const { request, calls } = await setUp();
  const response = await request(`Api/echo?json=${encodeURIComponent('["é&=",2]')}`);
  expect(response).toMatchObject({
    status: 200,
    text: '"é&="',
    headers: { "content-type": "application/json; charset=utf-8", "cache-control": "no-store" },
  });
  expect((await request("Api/echo")).text).toBe("null");
  expect(calls).toEqual([["é&=", 2], []]);
});

test("POST takes JSON under any content type, an empty body, and a byte-order mark", async () => {
  const { post, calls } = await setUp();
  await post("[1]", { "content-type": "application/json" });
  await post("[2]", { "content-type": "application/x-www-form-urlencoded" });
  await post("\uFEFF[3]");
  await post("", { "content-type": "application/json" });
  expect(calls).toEqual([[1], [2], [3], []]);
});

test("arguments keep null, and version 2's tags are understood", async () => {
  const { post, calls } = await setUp();
  await post(
    '[null,{"a":null,"at":{"__type__":"DateOnly","data":"2000-02-29"}},{"__proto__":{"admin":1}}]',
  );
  expect(calls[0].slice(0, 2)).toStrictEqual([null, { a: null, at: new DateOnly(2000, 2, 29) }]);
  expect((calls[0][2] as any).admin).toBeUndefined();
});

test("results are ordinary JSON with no tags", async () => {
  const { request } = await setUp();
  expect((await request("Api/special")).json()).toStrictEqual({
    date: "1970-01-01T00:00:00.000Z",
    dateTime: "1970-01-01T00:00:00.000+00:00",
    day: "2000-02-29",
    time: "07:08:09.010",
    id: ID,
    big: "1180591620717411303424",
    set: [1],
    map: [["a", ["2"]]],
    bytes: "AP8=",
    nothing: null,
  });
});

test("a result that is bytes is sent as they are", async () => {
  const { request } = await setUp();
  expect(await request("Api/bytes")).toMatchObject({
    text: "ab",
    headers: { "content-type": "application/octet-stream" },
  });
});

test("http.bareStrings sends strings, and only strings, as plain text", async () => {
  const { post } = await setUp({ http: { bareStrings: true } });
  expect(await post('["<b>"]')).toMatchObject({
    text: "<b>",
    headers: { "content-type": "text/plain; charset=utf-8" },
  });
  expect((await post('[["a"]]')).text).toBe('["a"]');
});

test("each failure has its status and code", async () => {
  const { request, post, token, url, calls } = await setUp({ limits: { maxMessageBytes: 10_000 } });
  const user = { authorization: `bearer ${await token()}` };
  const cases: [Promise<any>, number, string][] = [
    [http(`${url}/api/Api/echo`), 400, "BAD_CLIENT_NAME"],
    [post("[1,"), 400, "BAD_MESSAGE"],
    [post('{"a":1}'), 400, "BAD_MESSAGE"],
    [post(Buffer.from([0x5b, 0x22, 0xff, 0x22, 0x5d])), 400, "BAD_MESSAGE"],
    [post("[".repeat(4000) + "]".repeat(4000)), 400, "BAD_MESSAGE"],
    [post('[{"__type__":"Date","data":"soon"}]'), 400, "BAD_MESSAGE"],
    [post("[1]", { "content-type": "not a type" }), 400, "BAD_MESSAGE"],
    [request("Api/echo?json=[1]&json=[2]"), 400, "BAD_MESSAGE"],
    [request("Api/refuse"), 400, "OUT_OF_STOCK"],
    [request("Api/admin"), 401, "UNAUTHORIZED"],
    [request("Api/echo", { headers: { authorization: "Bearer" } }), 401, "INVALID_TOKEN"],
    [request("Api/admin", { headers: user }), 403, "FORBIDDEN"],
    [request("Api/missing"), 404, "NOT_FOUND"],
    [request("Missing/echo"), 404, "NOT_FOUND"],
    [request("Api/echo", { method: "PUT", body: "[]" }), 405, "METHOD_NOT_ALLOWED"],
    [post(`["${"x".repeat(10_000)}"]`), 413, "TOO_LARGE"],
    [request("Api/crash"), 500, "INTERNAL_ERROR"],
  ];
  const responses = await Promise.all(cases.map(([response]) => response));
  expect(responses.map((response) => [response.status, response.json().code])).toEqual(
    cases.map(([, ...expected]) => expected),
  );
  expect(calls).toEqual([]);
});

test("HEAD runs nothing, and refusals say what would be taken", async () => {
  const { request, calls } = await setUp();
  expect(await request("Api/echo", { method: "HEAD" })).toMatchObject({
    status: 405,
    headers: { allow: "GET, POST" },
  });
  expect((await request("Api/admin")).headers["www-authenticate"]).toBe("Bearer");
  expect(calls).toEqual([]);
});

const preflight = {
  method: "OPTIONS",
  headers: {
    origin: "https://app.example",
    "access-control-request-method": "POST",
    "access-control-request-headers": "x-sd-client-name",
  },
};

test("Helmet and CORS are on, and without TLS nothing forces an upgrade", async () => {
  const { request } = await setUp();
  const { headers } = await request("Api/echo");
  expect(headers).toMatchObject({
    "x-content-type-options": "nosniff",
    "access-control-allow-origin": "*",
  });
  expect(headers["content-security-policy"]).toMatch(/^default-src 'self'(?!.*upgrade-insecure)/);
  expect(headers).not.toHaveProperty("strict-transport-security");
  expect(await request("Api/echo", preflight)).toMatchObject({
    status: 204,
    headers: { "access-control-allow-headers": "x-sd-client-name" },
  });
});

test("Helmet and CORS can be set, or turned off", async () => {
  const set = await setUp({
    cors: { origin: ["https://app.example"] },
    helmet: { contentSecurityPolicy: { directives: { imgSrc: ["*"] } } },
  });
  const { headers } = await set.request("Api/echo", preflight);
  expect(headers["access-control-allow-origin"]).toBe("https://app.example");
  expect(headers["content-security-policy"]).toMatch(/img-src \*/);
  expect(headers["content-security-policy"]).not.toMatch(/upgrade-insecure/);

  const off = await setUp({ cors: false, helmet: false });
  const names = Object.keys((await off.request("Api/echo")).headers);
  expect(names.filter((name) => /^(x-|access-control|content-security)/.test(name))).toEqual([]);
});

test("an app's own routes get Helmet's headers, and can change them as the plugin allows", async () => {
  const { server } = makeServer();
  const app = server.fastify;
  app.register(async (scope) => {
    scope.get("/raw", (_request, reply) => void reply.hijack().raw.end());
    scope.get("/denied", (_request, reply) => {
      reply.helmet({ frameguard: { action: "deny" } });
      return "";
    });
  });
  await server.listen();
  const frames = async (path) =>
    (await http(`http://127.0.0.1:${server.address.port}${path}`)).headers["x-frame-options"];
  expect([await frames("/raw"), await frames("/denied")]).toEqual(["SAMEORIGIN", "DENY"]);
});

test("a policy made by a function is made anew for each request", async () => {
  let count = 0;
  const directives = { scriptSrc: [() => `'nonce-${++count}'`] };
  const { request } = await setUp({ helmet: { contentSecurityPolicy: { directives } } });
  for (const nonce of ["nonce-1", "nonce-2"]) {
    expect((await request("Api/echo")).headers["content-security-policy"]).toContain(nonce);
  }
});

test("a token that was accepted is refused once it expires, and no call can change it", async () => {
  const Me = defineService("Me", (ctx) => ({
    promote: auth(() => ctx.http!.authTokenPayload!.roles.push("admin")),
  }));
  const { server, request } = await setUp({ services: [Me] });
  const token = await server.signAuthToken({ roles: [], data: {} });
  const call = () => request("Me/promote", { headers: { authorization: `Bearer ${token}` } });
  for (let i = 0; i < 3; i++) expect((await call()).text).toBe("1");
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 24 * 3600_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect((await call()).status).toBe(401);
});

test("the log holds neither arguments nor tokens, at any level", async () => {
  const lines: string[] = [];
  const { request, token } = await setUp({
    logger: { level: "trace", stream: { write: (line) => lines.push(line) } },
  });
  const secret = await token();
  await request('Api/crash?json=["hunter2"]', { headers: { authorization: `Bearer ${secret}` } });
  expect(lines.join()).toContain("boom");
  expect(lines.join()).not.toMatch(new RegExp(`hunter2|${secret}`));
});

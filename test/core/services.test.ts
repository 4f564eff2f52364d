import { resolve } from "node:path";
import { auth, createServiceContext, defineService, getServiceAuthPermissions } from "trunkline";
import { expect, test } from "vitest";
import { makeServer } from "../support/server.js";

test("a service can be tested without a server", () => {
  const Me = defineService(
    "Me",
    auth((ctx) => ({ get: () => [ctx.authInfo, ctx.userId, ctx.clientPath] })),
  );
  const authTokenPayload = { sub: "7", roles: [], data: { name: "Ann" } };
  const ctx = createServiceContext(undefined, undefined, { clientName: "shop", authTokenPayload });
  expect(Me.factory(ctx).get()).toEqual([{ name: "Ann" }, "7", resolve("www/shop")]);
  expect(() => ctx.server).toThrow(/has no server/);
});

test("a context for server code has a server and no caller", () => {
  const { server } = makeServer();
  const ctx = createServiceContext(server);
  expect(ctx.server).toBe(server);
  expect([ctx.authInfo, ctx.userId, ctx.clientName, ctx.clientPath]).toEqual(
    Array(4).fill(undefined),
  );
});

test("a context cannot be made for a name that leaves www", () => {
  expect(() => createServiceContext(undefined, undefined, { clientName: "../x" })).toThrow(
    /refused/,
  );
});

test("auth leaves the function it wraps unguarded, for use under another rule", () => {
  const fn = () => 1;
  expect(
    [fn, auth(fn), auth(["a"], fn), auth(["b", "c"], fn)].map(getServiceAuthPermissions),
  ).toEqual([undefined, [], ["a"], ["b", "c"]]);
  expect(
    defineService(
      "S",
      auth(["a"], () => ({})),
    ).authPermissions,
  ).toEqual(["a"]);
});

test("wrapping twice never weakens a rule", () => {
  const guarded = auth(["admin"], () => 1);
  expect(getServiceAuthPermissions(auth(guarded))).toEqual(["admin"]);
  expect(() => auth(["staff"], guarded)).toThrow(/list of roles already/);
});

test.each([[["admin", () => 1]], [[undefined, () => 1]], [[() => 1, ["admin"]]], [[["admin"]]]])(
  "auth refuses arguments that it could misread: %j",
  (args) => expect(() => (auth as any)(...args)).toThrow(/Write auth/),
);

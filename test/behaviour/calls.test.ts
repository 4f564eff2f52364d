import { join } from "node:path";
import { auth, defineService, ServiceError } from "trunkline";
import { describe, expect, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, gate, startServer } from "../support/server.js";
import { TRANSPORTS } from "../support/transports.js";

checkForLeaks();

const Echo = defineService("Echo", (ctx) => ({
  echo: (value) => value,
  add: async (a, b) => a + b,
  nothing: () => {},
  viaThis() {
    return this.echo("this");
  },
  notAMethod: 7,
  caller: () => ({
    name: ctx.clientName,
    path: ctx.clientPath,
    root: ctx.server.options.rootPath,
    via: [ctx.socket && "socket", ctx.http && "http"].filter(Boolean),
  }),
}));

const Faulty = defineService("Faulty", () => ({
  refuse: () => {
    throw new ServiceError("OUT_OF_STOCK", "None left.", { sku: "pen" });
  },
  crash: async () => {
    throw new TypeError("the disk is on fire");
  },
  throwValue: (kind) => {
    const hostile = { get message() { throw new Error("again"); } }; // prettier-ignore
    throw {
      text: "plain text",
      nothing: undefined,
      null: null,
      bare: Object.create(null),
      hostile,
    }[kind];
  },
  badDetail: () => {
    throw new ServiceError("OUT_OF_STOCK", "None left.", { retry: () => {} });
  },
  innerCallLost: () => {
    throw new ServiceError("NOT_SENT", "An inner call was not sent.");
  },
  cycle: () => {
    const order: any = { lines: [{}] };
    order.lines[0].order = order;
    return order;
  },
  fn: () => ({ list: [1, () => {}] }),
}));

describe.each(TRANSPORTS)("over $transport", ({ transport, open }) => {
  async function setUp(options = {}) {
    const started = await startServer({ services: [Echo, Faulty], ...options });
    return { ...started, ...(await open(started.url)) };
  }

  test("a method gets its arguments and its result comes back", async () => {
    const { call } = await setUp();
    const value = { text: '한글 😀 "q" \\ \n', list: [1.5, true, { deep: [] }] };
    expect(await call("Echo", "echo", value)).toEqual(value);
    expect(await call("Echo", "add", 2, 3)).toBe(5);
    expect(await call("Echo", "viaThis")).toBe("this");
    expect(await call("Echo", "nothing")).toBe(transport === "HTTP" ? null : undefined);
  });

  test("the context tells who calls and how", async () => {
    const { call, server } = await setUp();
    const root = server.options.rootPath;
    expect(await call("Echo", "caller")).toEqual({
      name: "app",
      path: join(root, "www", "app"),
      root,
      via: [transport === "HTTP" ? "http" : "socket"],
    });
  });

  test.each([31e3, 4e6, 50e6])("a message of %d bytes goes both ways", async (size) => {
    const { call } = await setUp();
    const text = "0123456é한".repeat(Math.ceil(size / 12));
    expect((await call("Echo", "echo", text)) === text).toBe(true);
  });

  test("only a service's own methods can be called", async () => {
    const { call } = await setUp();
    for (const name of [
      "missing",
      "notAMethod",
      "constructor",
      "toString",
      "__proto__",
      "hasOwnProperty",
    ]) {
      expect(await failureOf(call("Echo", name)), name).toMatchObject({ code: "NOT_FOUND" });
    }
    for (const name of ["Missing", "constructor", "__proto__"]) {
      expect(await failureOf(call(name, "echo")), name).toMatchObject({ code: "NOT_FOUND" });
    }
  });

  test("a ServiceError keeps its code and detail, and is not logged", async () => {
    const { call, logs } = await setUp({ errors: { mask: true } });
    expect(await failureOf(call("Faulty", "refuse"))).toMatchObject({
      code: "OUT_OF_STOCK",
      message: "None left.",
      detail: { sku: "pen" },
    });
    expect(logs).toEqual([]);
  });

  test("any other error keeps its message, and its stack goes to the log alone", async () => {
    const { call, logs } = await setUp();
    const error = await failureOf(call("Faulty", "crash"));
    expect(error).toMatchObject({
      code: "INTERNAL_ERROR",
      message: "the disk is on fire",
      remoteStack: undefined,
    });
    expect(logs).toMatchObject([
      { action: "Faulty.crash", stack: expect.stringContaining("calls.test.ts") },
    ]);
  });

  test("errors.mask hides the message, and errors.exposeStack sends the stack", async () => {
    const masked = await setUp({ errors: { mask: true } });
    expect((await failureOf(masked.call("Faulty", "crash"))).message).toBe("Internal error.");
    const exposed = await setUp({ errors: { exposeStack: true } });
    expect((await failureOf(exposed.call("Faulty", "crash"))).remoteStack).toContain(
      "calls.test.ts",
    );
  });

  test("a thrown non-error fails that call alone", async () => {
    const { call } = await setUp();
    expect((await failureOf(call("Faulty", "throwValue", "text"))).message).toBe("plain text");
    for (const kind of ["nothing", "null", "bare", "hostile"]) {
      expect((await failureOf(call("Faulty", "throwValue", kind))).code, kind).toBe(
        "INTERNAL_ERROR",
      );
    }
    expect(await call("Echo", "add", 1, 1)).toBe(2);
  });

  test("a result that cannot be encoded fails that call alone, with its path", async () => {
    const { call } = await setUp();
    const [cycle, fn, sum] = await Promise.all([
      failureOf(call("Faulty", "cycle")),
      failureOf(call("Faulty", "fn")),
      call("Echo", "add", 1, 1),
    ]);
    expect(cycle).toMatchObject({ code: "UNENCODABLE", detail: { path: "result.lines[0].order" } });
    expect(fn).toMatchObject({ code: "UNENCODABLE", detail: { path: "result.list[1]" } });
    expect(sum).toBe(2);
  });

  test("an error whose detail cannot be encoded still arrives", async () => {
    const { call } = await setUp();
    expect(await failureOf(call("Faulty", "badDetail"))).toMatchObject({
      code: "OUT_OF_STOCK",
      message: "None left.",
    });
  });

  test("a caller is never told NOT_SENT about a call that ran", async () => {
    const { call } = await setUp();
    expect((await failureOf(call("Faulty", "innerCallLost"))).code).toBe("INTERNAL_ERROR");
  });

  test("a request or result past maxMessageBytes fails alone, naming the limit", async () => {
    const Big = defineService("Big", () => ({
      make: (size) => "x".repeat(size),
      size: (text) => text.length,
    }));
    const { call } = await setUp({ services: [Big], limits: { maxMessageBytes: 1000 } });
    const tooLarge = { code: "TOO_LARGE", detail: { limit: "limits.maxMessageBytes", max: 1000 } };
    expect(await failureOf(call("Big", "size", "x".repeat(1000)))).toMatchObject(tooLarge);
    expect(await failureOf(call("Big", "make", 1001))).toMatchObject(tooLarge);
    expect(await call("Big", "size", "x".repeat(950))).toBe(950);
  });

  test("an async factory is refused with the reason", async () => {
    const Late = defineService("Late", async () => Promise.reject(new Error("unheard")));
    const { call } = await setUp({ services: [Late] });
    expect((await failureOf(call("Late", "any"))).message).toMatch(
      /factory of Late .* not be async/,
    );
  });

  test.each(["..", "../etc", "a/b", "a\\b", ".git", "c:"])(
    "the client name %j is refused",
    async (name) => {
      const { url } = await setUp();
      const error = await failureOf(open(url, { name }).then(({ call }) => call("Echo", "caller")));
      expect(error.message).toMatch(/plain folder name/);
    },
  );

  describe("access", () => {
    let factoryRuns = 0;
    const Staff = defineService(
      "Staff",
      auth(["staff", "owner"], (ctx) => {
        factoryRuns++;
        const { name } = ctx.authInfo as any;
        return {
          me: () => [name, ctx.userId],
          purge: auth(["admin"], () => "purged"),
          hours: auth(() => "9-5"),
        };
      }),
    );
    const Mixed = defineService("Mixed", (ctx) => ({
      open: () => ctx.userId ?? "anonymous",
      closed: auth(() => "in"),
    }));

    async function as(roles?: string[]) {
      const { url, token } = await startServer({ services: [Staff, Mixed] });
      const { call } = await open(url, { token: roles && (await token("ann", roles)) });
      return (service, method) => call(service, method).catch((error) => error.code);
    }

    test("an anonymous caller reaches public methods only, and runs no guarded factory", async () => {
      const call = await as(undefined);
      factoryRuns = 0;
      expect(await call("Mixed", "open")).toBe("anonymous");
      expect(await call("Mixed", "closed")).toBe("UNAUTHORIZED");
      expect(await call("Staff", "hours")).toBe("UNAUTHORIZED");
      expect(await call("Staff", "missing")).toBe("UNAUTHORIZED");
      expect(factoryRuns).toBe(0);
    });

    test("any one listed role is enough, and the factory runs once for each call", async () => {
      const call = await as(["owner"]);
      factoryRuns = 0;
      expect(await call("Staff", "me")).toEqual(["ann", "ann"]);
      expect(await call("Staff", "purge")).toBe("FORBIDDEN");
      expect(factoryRuns).toBe(2);
    });

    test("a method's rule replaces its service's", async () => {
      const call = await as(["admin"]);
      expect(await call("Staff", "purge")).toBe("purged");
      expect(await call("Staff", "hours")).toBe("9-5");
      expect(await call("Staff", "me")).toBe("FORBIDDEN");
      expect(await call("Staff", "missing")).toBe("FORBIDDEN");
    });

    test("a bad or expired token is refused", async () => {
      const { url, token } = await startServer({ services: [Mixed] });
      const attempt = (bad) =>
        failureOf(open(url, { token: bad }).then(({ call }) => call("Mixed", "open")));
      expect((await attempt("nonsense")).code).toBe("INVALID_TOKEN");
      expect((await attempt(await token("ann", [], { exp: 1 }))).code).toBe("TOKEN_EXPIRED");
    });

    test("on a server with no auth, a guarded method is refused and says why", async () => {
      const { call } = await setUp({ services: [Mixed], auth: undefined });
      expect(await failureOf(call("Mixed", "closed"))).toMatchObject({
        code: "UNAUTHORIZED",
        message: expect.stringContaining("auth.jwtSecret"),
      });
    });

    test("each call sees its own caller, whatever runs beside it", async () => {
      const all = gate();
      let started = 0;
      const Slow = defineService("Slow", (ctx) => ({
        async who() {
          if (++started === 6) all.open();
          await all.promise;
          return ctx.userId;
        },
      }));
      const { url, token } = await startServer({ services: [Slow] });
      const names = ["a", "b", "c", "d", "e", "f"];
      const answers = names.map(async (name) =>
        (await open(url, { token: await token(name) })).call("Slow", "who"),
      );
      expect(await Promise.all(answers)).toEqual(names);
    });
  });
});

import { auth, createServiceContext, defineService, validate } from "trunkline";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, startServer } from "../support/server.js";
import { TRANSPORTS } from "../support/transports.js";

checkForLeaks();

const LIBRARIES = [
  {
    library: "Zod",
    name: z.string().trim(),
    order: z.object({ lines: z.array(z.object({ qty: z.number() })) }),
    page: z.number().default(1),
    free: z.string().refine(async (text) => text !== "taken"),
  },
  {
    library: "Valibot",
    name: v.pipe(v.string(), v.trim()),
    order: v.object({ lines: v.array(v.object({ qty: v.number() })) }),
    page: v.optional(v.number(), 1),
    free: v.pipeAsync(
      v.string(),
      v.checkAsync(async (text) => text !== "taken"),
    ),
  },
];

describe.each(LIBRARIES)("with $library", ({ name, order, page, free }) => {
  const Shop = defineService("Shop", () => ({
    find: validate([name, page], (...args) => args),
    place: validate([name, order], () => "placed"),
    claim: validate([free], (text) => text),
    outer: auth(
      ["admin"],
      validate([name], () => "in"),
    ),
    inner: validate(
      [name],
      auth(["admin"], () => "in"),
    ),
  }));

  describe.each(TRANSPORTS)("over $transport", ({ open, transport }) => {
    async function setUp(roles?: string[]) {
      const { url, token } = await startServer({ services: [Shop] });
      return (await open(url, { token: roles && (await token("ann", roles)) })).call;
    }

    test("the method gets what the schemas give, and nothing beyond them", async () => {
      const call = await setUp();
      expect(await call("Shop", "find", " pen ")).toEqual(["pen", 1]);
      expect(await call("Shop", "find", "pen", 2, "unchecked")).toEqual(["pen", 2]);
      expect(await call("Shop", "claim", "mine")).toBe("mine");
    });

    test("a failure has each path", async () => {
      const call = await setUp();
      const error = await failureOf(
        call("Shop", "place", 7, { lines: [{ qty: 1 }, { qty: "two" }] }),
      );
      expect(error).toMatchObject({
        code: "VALIDATION_FAILED",
        message: expect.stringContaining("arguments[1].lines[1].qty"),
        detail: { issues: [{ path: [0] }, { path: [1, "lines", 1, "qty"] }] },
        ...(transport === "HTTP" && { status: 400 }),
      });
      expect((await failureOf(call("Shop", "claim", "taken"))).code).toBe("VALIDATION_FAILED");
      const many = await failureOf(call("Shop", "place", "a", { lines: Array(500).fill(0) }));
      expect(many.detail.issues).toHaveLength(100);
    });

    test.each(["outer", "inner"])(
      "access is checked first, with auth as the %s wrapper",
      async (method) => {
        const outcome = async (roles, arg) =>
          (await setUp(roles))("Shop", method, arg).catch((error) => error.code);
        expect(await outcome(undefined, 7)).toBe("UNAUTHORIZED");
        expect(await outcome([], 7)).toBe("FORBIDDEN");
        expect(await outcome(["admin"], 7)).toBe("VALIDATION_FAILED");
        expect(await outcome(["admin"], "a")).toBe("in");
      },
    );
  });

  test("a direct call is validated too", () => {
    expect(() => Shop.factory(createServiceContext()).find(7 as any)).toThrow(/arguments\[0\]/);
  });
});

test("what is not a list of schemas is refused", () => {
  expect(() => validate(z.string() as any, () => 1)).toThrow(/Write validate/);
  expect(() => validate([{} as any], () => 1)).toThrow(/Write validate/);
});

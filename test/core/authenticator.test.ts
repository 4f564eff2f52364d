import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { Authenticator } from "../../src/core/authenticator.js";
import { SECRET } from "../support/server.js";

/** Signed by hand, which is several times faster than `signJwt`. */
function tokenOf(sub: string) {
  const signed = [{ alg: "HS256" }, { sub, roles: [], exp: 2 ** 32 }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `${signed}.${createHmac("sha256", SECRET).update(signed).digest("base64url")}`;
}

test("past 10,000, the verified tokens are all forgotten, and a long one is never kept", async () => {
  const authenticator = new Authenticator({ jwtSecret: SECRET });
  const verify = (sub: string) => authenticator.verify(tokenOf(sub));
  const recall = (sub: string) => authenticator.recall(tokenOf(sub))?.sub;
  await Promise.all(Array.from({ length: 10_000 }, (_, at) => verify(`${at}`)));
  await verify("a".repeat(2048));
  expect([recall("0"), recall("9999"), recall("a".repeat(2048))]).toEqual(["0", "9999", undefined]);
  await verify("one more");
  expect([recall("0"), recall("one more")]).toEqual([undefined, "one more"]);
  expect((await verify("0")).sub).toBe("0");
});

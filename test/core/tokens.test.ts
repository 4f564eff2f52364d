import { createHmac } from "node:crypto";
import { decodeJwt, signJwt, verifyJwt } from "trunkline";
import { expect, test } from "vitest";
import { failureOf, makeServer, SECRET } from "../support/server.js";

const payload = { sub: "7", roles: ["admin"], data: { name: "Ann" } };
const lifeOf = (token) => decodeJwt(token).exp! - decodeJwt(token).iat!;

/** A token made without jose. */
function forge(alg, claims, hash?, secret = SECRET) {
  const text = [{ alg }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `${text}.${hash ? createHmac(hash, secret).update(text).digest("base64url") : ""}`;
}

test("a token holds its payload for 12 hours", async () => {
  const token = await signJwt(SECRET, payload);
  expect(await verifyJwt(SECRET, token)).toMatchObject(payload);
  expect(lifeOf(token)).toBe(12 * 3600);
});

test("a token's life is set for the call, by the payload, or for the server", async () => {
  const { server } = makeServer({ auth: { jwtSecret: SECRET, expiresIn: "15m" } });
  const exp = 4_000_000_000;
  expect(lifeOf(await server.signAuthToken(payload))).toBe(900);
  expect(decodeJwt(await server.signAuthToken({ ...payload, exp })).exp).toBe(exp);
  expect(lifeOf(await server.signAuthToken({ ...payload, exp }, { expiresIn: 60 }))).toBe(60);
  expect(await server.verifyAuthToken(await server.signAuthToken(payload))).toMatchObject(payload);
});

test("an HS256 token from another library is taken", async () => {
  expect(await verifyJwt(SECRET, forge("HS256", payload, "sha256"))).toEqual(payload);
});

test.each([
  ["no signature", forge("none", payload)],
  ["an empty signature", forge("HS256", payload)],
  ["another algorithm", forge("HS512", payload, "sha512")],
  ["another secret", forge("HS256", payload, "sha256", "other")],
  ["roles as text", forge("HS256", { ...payload, roles: "not-admin" }, "sha256")],
  ["no form at all", "nonsense"],
])("a token with %s is refused", async (_, token) => {
  expect(await failureOf(verifyJwt(SECRET, token))).toMatchObject({
    code: "INVALID_TOKEN",
    message: "Invalid token.",
  });
});

test("an expired token is told apart, and can still be decoded", async () => {
  const token = await signJwt(SECRET, { ...payload, exp: 1 });
  expect(await failureOf(verifyJwt(SECRET, token))).toMatchObject({
    code: "TOKEN_EXPIRED",
    message: "Token has expired.",
  });
  expect(decodeJwt(token)).toMatchObject(payload);
});

test("nothing is signed without a secret, or with roles that are not a list", async () => {
  await expect(signJwt("", payload)).rejects.toThrow(/jwtSecret is empty/);
  await expect(makeServer({ auth: undefined }).server.signAuthToken(payload)).rejects.toThrow(
    /auth.jwtSecret/,
  );
  await expect(signJwt(SECRET, { ...payload, roles: "admin" as any })).rejects.toThrow(
    /array of strings/,
  );
});

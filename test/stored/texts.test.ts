import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { createServiceContext, CryptoService, defineService } from "trunkline";
import { expect, test } from "vitest";
import { makeFolder, startServer } from "../support/server.js";
import { newestFixture, testFormat } from "./fixture-files.js";

const TEXT = "Kept for ever: 안녕";
const textOf = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

async function startCrypto(key: string) {
  const rootPath = makeFolder({ ".config.json": JSON.stringify({ crypto: { key } }) });
  const { server } = await startServer({ rootPath });
  return CryptoService.factory(createServiceContext(server));
}

testFormat("crypto", {
  async write() {
    const key = "a key of thirty-two bytes: 한!!";
    const crypto = await startCrypto(key);
    return {
      key,
      hash: await crypto.encrypt(TEXT),
      cbc: await crypto.encryptAes(TEXT),
      gcm: await crypto.encryptAuthenticated(TEXT),
    };
  },
  async open({ key, hash, cbc, gcm }) {
    const crypto = await startCrypto(key);
    expect(await crypto.encrypt(TEXT)).toBe(hash);
    expect(textOf(await crypto.decryptAes(cbc))).toBe(TEXT);
    expect(textOf(await crypto.decryptAuthenticated(gcm))).toBe(TEXT);
  },
  shapeOf: ({ hash, cbc, gcm }) => [
    hash,
    cbc.replace(/[\da-f]/g, "x"),
    gcm.split(":")[0],
    gcm.length,
  ],
});

test("a ciphertext of a newer version is refused", async () => {
  const { key, gcm } = newestFixture("crypto");
  const crypto = await startCrypto(key);
  await expect(crypto.decryptAuthenticated(gcm.replace(/^v\d+/, "v99"))).rejects.toMatchObject({
    code: "DECRYPTION_FAILED",
    message: expect.stringContaining("newer release"),
  });
});

testFormat("token", {
  async write() {
    const jwtSecret = "a secret that signs only this fixture";
    const { token } = await startServer({ auth: { jwtSecret } });
    return { jwtSecret, token: await token("ann", ["admin"], { exp: Date.UTC(2999, 0) / 1000 }) };
  },
  async open({ jwtSecret, token }) {
    const Me = defineService("Me", (ctx) => ({ get: () => [ctx.userId, ctx.authInfo] }));
    const { server, connect } = await startServer({ auth: { jwtSecret }, services: [Me] });
    const client = await connect();
    await client.auth(token);
    expect(await client.getService<any>("Me").get()).toEqual(["ann", { name: "ann" }]);
    expect((await server.verifyAuthToken(token)).roles).toEqual(["admin"]);
  },
  shapeOf({ token }) {
    const [header, claims] = token.split(".").map((part) => textOf(Buffer.from(part, "base64url")));
    return [JSON.parse(header), { ...JSON.parse(claims), iat: 0 }];
  },
});

testFormat("upload", {
  async write() {
    const rootPath = makeFolder();
    const { connect, token } = await startServer({ rootPath });
    const client = await connect();
    await client.auth(await token());
    const [{ path }] = await client.uploadFile([{ name: "Notes.TXT", data: TEXT }]);
    const files = readdirSync(rootPath, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name))
      .map((file) => [relative(rootPath, file), readFileSync(file, "utf8")]);
    return { path, files: Object.fromEntries(files) };
  },
  async open({ path, files }) {
    const { connect } = await startServer({ rootPath: makeFolder(files) });
    expect(textOf(await (await connect()).downloadFileBuffer(path))).toBe(TEXT);
  },
  shapeOf: (fixture) => JSON.stringify(fixture).replace(/[\da-f-]{36}/g, "<uuid>"),
});

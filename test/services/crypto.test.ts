import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createCryptoService, CryptoService } from "trunkline";
import { expect, test } from "vitest";
import { failureOf, makeFolder, startServer } from "../support/server.js";
import { TRANSPORTS } from "../support/transports.js";

const fixture = JSON.parse(
  readFileSync(new URL("fixtures/authenticated-v1.json", import.meta.url), "utf8"),
);
// 30 characters and 32 bytes.
const KEY = fixture.key;
const PAIRS = [
  ["encryptAes", "decryptAes"],
  ["encryptAuthenticated", "decryptAuthenticated"],
];

const hex = (data) => Buffer.from(data).toString("hex");
const textOf = (bytes) => Buffer.from(bytes).toString();
const openssl = (args: string[], input) => execFileSync("openssl", args, { input });

async function start(config: object = { crypto: { key: KEY } }, service = CryptoService) {
  const rootPath = makeFolder({ ".config.json": JSON.stringify(config) });
  const app = await startServer({ rootPath, services: [service] });
  const client = await app.connect();
  await client.auth(await app.token());
  return { ...app, crypto: client.getService<any>("Crypto") };
}

test("encrypt gives the HMAC that openssl gives, for text and for bytes", async () => {
  const { crypto } = await start();
  const expected = hex(openssl(["dgst", "-sha256", "-hmac", KEY, "-binary"], "héllo"));
  expect(await crypto.encrypt("héllo")).toBe(expected);
  expect(await crypto.encrypt(new TextEncoder().encode("héllo"))).toBe(expected);
});

test("openssl opens what encryptAes gives, and decryptAes opens what openssl gives", async () => {
  const { crypto } = await start();
  const encrypted = await crypto.encryptAes(Buffer.from("more than one block of text"));
  expect(encrypted).toMatch(/^[0-9a-f]{32}:[0-9a-f]{64}$/);
  const [iv, data] = encrypted.split(":");
  const args = ["enc", "-aes-256-cbc", "-K", hex(KEY), "-iv", iv];
  expect(textOf(openssl([...args, "-d"], Buffer.from(data, "hex")))).toBe(
    "more than one block of text",
  );
  expect(textOf(await crypto.decryptAes(`${iv}:${hex(openssl(args, "back"))}`))).toBe("back");
});

test("a stored version 1 text still opens", async () => {
  const { crypto } = await start();
  expect(textOf(await crypto.decryptAuthenticated(fixture.encrypted))).toBe(fixture.plain);
});

test.for(PAIRS)("%s never repeats itself, and %s restores any bytes", async ([seal, open]) => {
  const { crypto } = await start();
  for (const length of [0, 1, 16, 70_000]) {
    const bytes = Uint8Array.from({ length }, (_, i) => i * 7);
    const encrypted = await crypto[seal](bytes);
    expect(await crypto[seal](bytes)).not.toBe(encrypted);
    const opened = await crypto[open](encrypted);
    expect(opened.constructor).toBe(Uint8Array);
    expect(hex(opened)).toBe(hex(bytes));
  }
});

test("every failed decryption gives the same error", async () => {
  const { crypto } = await start();
  const good: string = fixture.encrypted;
  const changed = [...good].map(
    (c, i) => good.slice(0, i) + (c === "A" ? "B" : "A") + good.slice(i + 1),
  );
  const cbc = await crypto.encryptAes("sixteen bytes..!");
  const other = await start({ crypto: { key: "x".repeat(32) } });
  const malformed = ["", ":", "v1:", "zz:zz"];
  // Without its last block, the text ends in "!", which is not padding.
  const badCbc = [cbc.slice(0, -32), cbc.slice(0, -2), `${cbc}zz`, `${cbc}:`, cbc.slice(2), good];
  const badGcm = [...changed, `${good}=`, ` ${good}`, good.slice(0, -4), cbc];
  const errors = await Promise.all(
    [
      ...[...malformed, ...badCbc].map((text) => crypto.decryptAes(text)),
      ...[...malformed, ...badGcm].map((text) => crypto.decryptAuthenticated(text)),
      other.crypto.decryptAuthenticated(good),
    ].map(failureOf),
  );
  expect(errors[0].code).toBe("DECRYPTION_FAILED");
  expect(new Set(errors.map((e) => JSON.stringify([e.code, e.message, e.detail]))).size).toBe(1);
});

test.for(["x".repeat(31), "é".repeat(32)])(
  "AES refuses the key %s; the HMAC takes it",
  async (key) => {
    const { crypto } = await start({ crypto: { key } });
    for (const method of PAIRS.flat()) {
      expect(await failureOf(crypto[method]("text"))).toMatchObject({
        code: "BAD_CONFIG",
        message: `crypto.key must be 32 bytes of UTF-8 for AES, and is ${Buffer.byteLength(key)}.`,
      });
    }
    expect(await crypto.encrypt("text")).toHaveLength(64);
  },
);

test.for([{}, { crypto: "key" }, { crypto: { key: "" } }, { crypto: { key: 1 } }])(
  "the config %j is refused",
  async (config) => {
    const { crypto } = await start(config);
    expect((await failureOf(crypto.encrypt("text"))).code).toBe("BAD_CONFIG");
  },
);

test("an argument of the wrong type is named", async () => {
  const { crypto } = await start();
  for (const method of ["encrypt", ...PAIRS.flat()]) {
    expect(await failureOf(crypto[method]([1]))).toMatchObject({
      code: "VALIDATION_FAILED",
      detail: { field: method.startsWith("en") ? "data" : "encText" },
    });
  }
});

test.for(TRANSPORTS)("a caller over $transport needs a login and the role", async ({ open }) => {
  const hash = async (app, token?: string) =>
    (await open(app.url, { token })).call("Crypto", "encrypt", "text");
  expect((await failureOf(hash(await start()))).code).toBe("UNAUTHORIZED");
  const app = await start(undefined, createCryptoService({ roles: ["keys"] }));
  expect((await failureOf(hash(app, await app.token()))).code).toBe("FORBIDDEN");
  expect(await hash(app, await app.token("ann", ["keys"]))).toHaveLength(64);
});

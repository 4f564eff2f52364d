import { createHmac } from "node:crypto";
import { ServiceError } from "../../common/errors.js";
import { checkOptionNames } from "../../common/option-checks.js";
import { auth } from "../../core/auth.js";
import type { ServiceContext } from "../../core/context.js";
import { defineService, type ServiceDefinition } from "../../core/service-definition.js";
import { fieldError, Fields } from "../fields.js";
import { CBC, type Cipher, GCM } from "./ciphers.js";

const AES_KEY_BYTES = 32;

export interface CryptoServiceOptions {
  /** A remote caller needs one of these roles. By default any login will do. */
  roles?: readonly string[];
}

/** The methods of `CryptoService`, for `client.getService("Crypto")`. Text is taken as UTF-8. */
export type CryptoServiceType = {
  /** The HMAC-SHA256 of `data`, in hex. It cannot be reversed. */
  encrypt(data: string | Uint8Array): Promise<string>;
  /** AES-256-CBC, as `iv:data`. It does not detect changes: prefer `encryptAuthenticated`. */
  encryptAes(data: string | Uint8Array): Promise<string>;
  /** Opens what `encryptAes` gave. */
  decryptAes(encText: string): Promise<Uint8Array>;
  /** AES-256-GCM. Any change to the result makes its decryption fail. */
  encryptAuthenticated(data: string | Uint8Array): Promise<string>;
  /** Opens what `encryptAuthenticated` gave. */
  decryptAuthenticated(encText: string): Promise<Uint8Array>;
};

/** Makes a `CryptoService` with options. */
export function createCryptoService(
  options: CryptoServiceOptions = {},
): ServiceDefinition<CryptoServiceType> {
  checkOptionNames("options", options, ["roles"]);
  const factory = (ctx: ServiceContext<unknown>): CryptoServiceType => ({
    async encrypt(data) {
      const bytes = bytesOf(data);
      const key = await readKey(ctx);
      return createHmac("sha256", key).update(bytes).digest("hex");
    },
    encryptAes: (data) => encrypt(ctx, CBC, data),
    decryptAes: (encText) => decrypt(ctx, CBC, encText),
    encryptAuthenticated: (data) => encrypt(ctx, GCM, data),
    decryptAuthenticated: (encText) => decrypt(ctx, GCM, encText),
  });
  return defineService("Crypto", auth(options.roles ?? [], factory));
}

/** Hashes and encrypts with the config's `crypto.key`, for any caller who is logged in. */
export const CryptoService = createCryptoService();

async function encrypt(
  ctx: ServiceContext<unknown>,
  cipher: Cipher,
  data: unknown,
): Promise<string> {
  const bytes = bytesOf(data);
  return cipher.encrypt(await readAesKey(ctx), bytes);
}

async function decrypt(
  ctx: ServiceContext<unknown>,
  cipher: Cipher,
  encText: unknown,
): Promise<Uint8Array> {
  if (typeof encText !== "string") throw fieldError("encText", "must be a string");
  const key = await readAesKey(ctx);
  try {
    return cipher.decrypt(key, encText);
  } catch {
    // No cause: which check failed is what a forger wants to learn.
    throw new ServiceError(
      "DECRYPTION_FAILED",
      "The text cannot be decrypted: it is damaged, or was made with another key, another method or a newer release.",
    );
  }
}

function bytesOf(data: unknown): Uint8Array {
  if (typeof data === "string") return Buffer.from(data);
  if (data instanceof Uint8Array) return data;
  throw fieldError("data", "must be a string or a Uint8Array");
}

async function readKey(ctx: ServiceContext<unknown>): Promise<Uint8Array> {
  const config = new Fields(await ctx.getConfig("crypto"), "crypto", "BAD_CONFIG");
  return Buffer.from(config.text("key") || config.fail("key", "is missing from the config"));
}

async function readAesKey(ctx: ServiceContext<unknown>): Promise<Uint8Array> {
  const key = await readKey(ctx);
  if (key.length === AES_KEY_BYTES) return key;
  const problem = `must be ${AES_KEY_BYTES} bytes of UTF-8 for AES, and is ${key.length}`;
  throw fieldError("crypto.key", problem, "BAD_CONFIG");
}

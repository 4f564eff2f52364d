import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { fromHex } from "../../common/hex.js";

const IV_BYTES = 16;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const GCM_PREFIX = "v1:";

/** One stored format. `decrypt` throws for any text that it cannot open. */
export interface Cipher {
  encrypt(key: Uint8Array, data: Uint8Array): string;
  decrypt(key: Uint8Array, text: string): Uint8Array;
}

/** AES-256-CBC, as `<iv>:<data>` in hex. */
export const CBC: Cipher = {
  encrypt(key, data) {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv("aes-256-cbc", key, iv);
    const body = Buffer.concat([cipher.update(data), cipher.final()]);
    return `${iv.toString("hex")}:${body.toString("hex")}`;
  },

  decrypt(key, text) {
    if (text[2 * IV_BYTES] !== ":") throw new RangeError("Expected iv:data.");
    const decipher = createDecipheriv("aes-256-cbc", key, fromHex(text.slice(0, 2 * IV_BYTES)));
    return joined(decipher.update(fromHex(text.slice(2 * IV_BYTES + 1))), decipher.final());
  },
};

/** AES-256-GCM, as `v1:` and then the nonce, ciphertext and tag in base64url. */
export const GCM: Cipher = {
  encrypt(key, data) {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv("aes-256-gcm", gcmKey(key), nonce);
    const bytes = Buffer.concat([nonce, cipher.update(data), cipher.final(), cipher.getAuthTag()]);
    return GCM_PREFIX + bytes.toString("base64url");
  },

  decrypt(key, text) {
    const bytes = Buffer.from(text.slice(GCM_PREFIX.length), "base64url");
    // Node skips what is not base64, so only encoding it again shows that the text is unchanged.
    const isExact = text === GCM_PREFIX + bytes.toString("base64url");
    if (!isExact || bytes.length < NONCE_BYTES + TAG_BYTES) throw new RangeError("Expected v1:…");
    const decipher = createDecipheriv("aes-256-gcm", gcmKey(key), bytes.subarray(0, NONCE_BYTES));
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    return joined(decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final());
  },
};

/** A key of its own: with a shared one, CBC's answers would let a caller forge GCM's tags. */
function gcmKey(key: Uint8Array): Uint8Array {
  return new Uint8Array(hkdfSync("sha256", key, "", "trunkline aes-256-gcm v1", 32));
}

/** Not `Buffer.concat`, whose result may share its memory with other calls' data. */
function joined(head: Uint8Array, tail: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(head.length + tail.length);
  bytes.set(head);
  bytes.set(tail, head.length);
  return bytes;
}

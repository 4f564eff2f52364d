import { quote } from "./errors.js";
import { fromHex, toHex } from "./hex.js";

/** An immutable UUID. */
export class Uuid {
  // Not a #field: deep-equality checks must be able to tell two values apart.
  private readonly text: string;

  /** Takes the hyphenated text, in either case. */
  constructor(text: string) {
    if (!/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text)) {
      throw new RangeError(`${quote(String(text))} is not a UUID.`);
    }
    this.text = text.toLowerCase();
    Object.freeze(this);
  }

  /** A random (version 4) UUID. */
  static generate(): Uuid {
    // crypto.randomUUID is missing on pages served without TLS.
    const bytes = crypto.getRandomValues(new Uint8Array(16));
    bytes[6] = (bytes[6]! & 0x0f) | 0x40;
    bytes[8] = (bytes[8]! & 0x3f) | 0x80;
    return Uuid.fromBytes(bytes);
  }

  static fromBytes(bytes: Uint8Array): Uuid {
    if (bytes.length !== 16) throw new RangeError(`A UUID has 16 bytes, not ${bytes.length}.`);
    return new Uuid(toHex(bytes).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"));
  }

  toBytes(): Uint8Array {
    return fromHex(this.text.replaceAll("-", ""));
  }

  toString(): string {
    return this.text;
  }

  toJSON(): string {
    return this.text;
  }
}

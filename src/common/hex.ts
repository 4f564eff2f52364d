const DIGITS = "0123456789abcdef";
const ascii = new TextDecoder();

export function toHex(bytes: Uint8Array): string {
  const codes = new Uint8Array(bytes.length * 2);
  for (let i = 0; i < bytes.length; i++) {
    codes[2 * i] = DIGITS.charCodeAt(bytes[i]! >> 4);
    codes[2 * i + 1] = DIGITS.charCodeAt(bytes[i]! & 15);
  }
  return ascii.decode(codes);
}

export function fromHex(text: string): Uint8Array {
  if (text.length % 2 !== 0 || /[^0-9a-f]/i.test(text)) {
    throw new RangeError("Expected an even number of hex digits.");
  }
  const bytes = new Uint8Array(text.length / 2);
  for (let i = 0; i < bytes.length; i++) {
    bytes[i] = (digitValue(text.charCodeAt(2 * i)) << 4) | digitValue(text.charCodeAt(2 * i + 1));
  }
  return bytes;
}

/** Letters of either case have bit 6 set, and their low bits count from 1. */
function digitValue(code: number): number {
  return (code & 15) + (code >> 6) * 9;
}

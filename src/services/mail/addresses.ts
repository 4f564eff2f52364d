import { quote } from "../../common/errors.js";
import { isStringArray } from "../../common/shapes.js";
import type { Fields } from "../fields.js";

/** RFC 5321, section 4.5.3.1.3. */
const MAX_ADDRESS_LENGTH = 254;
const MAX_LIST_LENGTH = 100_000;

export interface Mailbox {
  name: string;
  address: string;
}

export function isAddress(text: string): boolean {
  return text.length <= MAX_ADDRESS_LENGTH && /^[^\s<>@,;]+@[^\s<>@,;"]+$/.test(text);
}

/** Reads a list of addresses. It refuses any entry that nodemailer would drop or repair. */
export async function readMailboxes(fields: Fields, field: string): Promise<Mailbox[]> {
  const value = fields.get(field) ?? [];
  const texts = typeof value === "string" ? [value] : value;
  if (!isStringArray(texts)) return fields.fail(field, "must be a string or an array of strings");
  const whole = texts.join(",");
  if (whole.length > MAX_LIST_LENGTH) fields.fail(field, `is over ${MAX_LIST_LENGTH} characters`);
  if (/\p{Cc}/u.test(whole)) fields.fail(field, "must hold no line break or control character");

  const { default: parse } = await import("nodemailer/lib/addressparser");
  return texts.flatMap((text) =>
    parse(text, { flatten: true }).map(({ name, address }) => {
      // With a comma left out, one address is read as the name of the next.
      const hidesAddress = name.includes("@") && name !== address && !text.includes(`"${name}"`);
      if (isAddress(address) && !hidesAddress) return { name, address };
      const entry = quote(`${name} ${address}`.trim());
      const rule = `not one mail address of up to ${MAX_ADDRESS_LENGTH} characters`;
      return fields.fail(field, `has ${entry}: ${rule}`);
    }),
  );
}

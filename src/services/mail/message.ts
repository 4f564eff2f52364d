import { limitError } from "../../common/errors.js";
import { Fields } from "../fields.js";
import { type Mailbox, readMailboxes } from "./addresses.js";

const MAX_SUBJECT_LENGTH = 2000;
const MAX_ATTACHMENTS = 100;

export const MESSAGE_FIELDS = ["to", "cc", "bcc", "subject", "html", "text", "attachments"];

/** Only text and bytes: nodemailer takes an object in their place as a file or URL to read. */
export interface Message {
  from: Mailbox;
  to: Mailbox[];
  cc: Mailbox[];
  bcc: Mailbox[];
  subject: string;
  html: string | undefined;
  text: string | undefined;
  attachments: { filename: string; content: Buffer; contentType: string | undefined }[];
}

export async function readMessage(
  fields: Fields,
  from: Mailbox,
  maxRecipients: number,
): Promise<Message> {
  const to = await readMailboxes(fields, "to");
  const cc = await readMailboxes(fields, "cc");
  const bcc = await readMailboxes(fields, "bcc");
  const count = to.length + cc.length + bcc.length;
  if (count === 0) fields.fail("to", "needs an address, unless cc or bcc has one");
  if (count > maxRecipients) {
    throw limitError(
      "TOO_LARGE",
      `The mail has ${count} recipients`,
      "maxRecipients",
      maxRecipients,
    );
  }
  return {
    from,
    to,
    cc,
    bcc,
    subject: readSubject(fields),
    html: fields.text("html"),
    text: fields.text("text"),
    attachments: readAttachments(fields),
  };
}

function readSubject(fields: Fields): string {
  const subject = fields.text("subject") ?? fields.fail("subject", "is missing");
  if (subject.length > MAX_SUBJECT_LENGTH) {
    fields.fail("subject", `is over ${MAX_SUBJECT_LENGTH} characters`);
  }
  return subject.replace(/\p{Cc}+/gu, " ");
}

function readAttachments(fields: Fields): Message["attachments"] {
  const list = fields.get("attachments") ?? [];
  if (!Array.isArray(list) || list.length > MAX_ATTACHMENTS) {
    return fields.fail("attachments", `must be an array of up to ${MAX_ATTACHMENTS}`);
  }
  return Array.from(list, (item: unknown, index) => {
    const attachment = new Fields(item, `options.attachments[${index}]`);
    attachment.allowOnly(["filename", "content", "contentType"]);
    const content = attachment.get("content");
    if (typeof content !== "string" && !(content instanceof Uint8Array)) {
      return attachment.fail("content", "must be a string or a Uint8Array");
    }
    const contentType = attachment.line("contentType");
    // nodemailer writes a multipart's children and leaves out its content.
    if (contentType && !/^(?!multipart\/)[\w.+-]+\/[\w.+-]+ *(;|$)/i.test(contentType)) {
      attachment.fail("contentType", 'must be the type of one file, such as "application/pdf"');
    }
    return {
      filename: attachment.line("filename") ?? attachment.fail("filename", "is missing"),
      content: Buffer.from(content),
      contentType,
    };
  });
}

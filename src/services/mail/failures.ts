import { messageOf, quote, ServiceError } from "../../common/errors.js";
import type { Connection } from "./connection.js";
import type { MailFailure } from "./mail-types.js";

const MAX_REPLY_LENGTH = 300;

/** The fields that nodemailer puts on its errors. */
export interface SmtpError {
  code?: string;
  command?: string;
  syscall?: string;
  response?: string;
  responseCode?: number;
  recipient?: string;
  rejectedErrors?: SmtpError[];
}

const EXPLANATIONS: Record<MailFailure["kind"], string> = {
  connection: "The connection to the mail server failed",
  tls: "TLS with the mail server failed; check secure, port, ca and requireTls",
  timeout: "The mail server did not answer in time",
  login: "The mail server refused the login; check user and pass",
  sender: "The mail server refused the sender",
  recipients: "The mail server refused the recipients",
  message: "The mail server refused the message",
};

/** Explains what nodemailer threw. It is not kept as the cause, because it may quote a password. */
export function sendFailure(error: SmtpError, connection: Connection): ServiceError<MailFailure> {
  if (error.command === "RCPT TO" && error.rejectedErrors) {
    return recipientFailure(error.rejectedErrors, connection, { accepted: [] });
  }
  const kind = kindOf(error);
  const { responseCode } = error;
  const message = `${EXPLANATIONS[kind]}. ${redact(messageOf(error), connection)}`;
  return new ServiceError("MAIL_FAILED", message, { kind, ...(responseCode && { responseCode }) });
}

export function timeoutFailure(timeout: number): ServiceError<MailFailure> {
  const message = `The mail was not confirmed within ${timeout} ms (timeout). A server that stays silent may be waiting for TLS: check secure and port.`;
  return new ServiceError("MAIL_FAILED", message, { kind: "timeout" });
}

export function recipientFailure(
  errors: SmtpError[],
  connection: Connection,
  sent: { accepted: string[]; messageId?: string },
): ServiceError<MailFailure> {
  const refused = errors.map((error) => ({
    address: error.recipient ?? "",
    response: redact(error.response ?? "", connection),
  }));
  const names = refused.slice(0, 3).map(({ address }) => quote(address));
  if (refused.length > names.length) names.push(`${refused.length - names.length} more`);
  const outcome =
    sent.accepted.length === 0
      ? "Nothing was sent."
      : `The mail did go to the other ${sent.accepted.length}, so do not send it to them again.`;
  const message = `The mail server refused ${names.join(", ")} (${refused[0]?.response}). ${outcome}`;
  return new ServiceError("MAIL_FAILED", message, { kind: "recipients", refused, ...sent });
}

function kindOf(error: SmtpError): MailFailure["kind"] {
  // 530 asks for a login (RFC 4954) or for STARTTLS (RFC 3207), whichever command met it.
  if (error.responseCode === 530) return /STARTTLS/i.test(error.response ?? "") ? "tls" : "login";
  switch (error.code) {
    case "EAUTH":
      return "login";
    case "ETLS":
      return "tls";
    case "ETIMEDOUT":
      return "timeout";
    case "EENVELOPE":
      return error.command === "MAIL FROM" ? "sender" : "message";
    case "EMESSAGE":
      return "message";
    case "ESOCKET":
      // nodemailer reports a failed handshake as a socket's error.
      return !error.syscall && /ssl|tls|cert/i.test(messageOf(error)) ? "tls" : "connection";
    default:
      return "connection";
  }
}

/** A server may quote the command that it refused, and with it the password. */
function redact(text: string, { login }: Connection): string {
  let safe = text;
  if (login) {
    const encoded = [`\0${login.user}\0${login.pass}`, login.pass].map((secret) =>
      Buffer.from(secret).toString("base64").replace(/=+$/, ""),
    );
    for (const secret of [...encoded, login.pass]) safe = safe.replaceAll(secret, "***");
  }
  return safe.slice(0, MAX_REPLY_LENGTH).trim();
}

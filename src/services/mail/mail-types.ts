/** How to reach an SMTP server. */
interface SmtpConnectionOptions {
  host: string;
  /** By default 587, or 465 with `secure`. */
  port?: number;
  /** TLS from the first byte, the default on port 465. Otherwise STARTTLS is used if offered. */
  secure?: boolean;
  user?: string;
  pass?: string;
  /** Fails unless the connection is encrypted. The default with a password, except on loopback. */
  requireTls?: boolean;
  /** Certificates to trust in place of Node's own list, as PEM text. */
  ca?: string;
}

/** An entry of the config's `smtp` section. */
export interface SmtpClientDefaultOptions extends SmtpConnectionOptions {
  senderName?: string;
  /** By default `user`. */
  senderEmail?: string;
}

/** An attachment. It carries its content, never a path or a URL. */
export interface SmtpClientSendAttachment {
  filename: string;
  content: string | Uint8Array;
  /** By default, guessed from `filename`. */
  contentType?: string;
}

/** A mail, for `sendByConfig`. An address is `ann@example.com` or `Ann <ann@example.com>`. */
export interface SmtpClientSendByDefaultOption {
  to?: string | readonly string[];
  cc?: string | readonly string[];
  bcc?: string | readonly string[];
  subject: string;
  html?: string;
  text?: string;
  attachments?: readonly SmtpClientSendAttachment[];
}

/** A mail with its sender and server, for `send`. */
export interface SmtpClientSendOption extends SmtpConnectionOptions, SmtpClientSendByDefaultOption {
  from: string;
}

/** The `detail` of a `MAIL_FAILED` error. */
export interface MailFailure {
  kind: "connection" | "tls" | "timeout" | "login" | "sender" | "recipients" | "message";
  /** The SMTP server's reply code. From 400 to 499, a later try may succeed. */
  responseCode?: number;
  /** For `recipients`: who was refused, with the server's answer. */
  refused?: { address: string; response: string }[];
  /** For `recipients`: who the mail did go to. */
  accepted?: string[];
  /** Set if the mail went to anyone. */
  messageId?: string;
}

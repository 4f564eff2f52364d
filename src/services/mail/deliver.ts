import type { Connection } from "./connection.js";
import { recipientFailure, sendFailure, type SmtpError, timeoutFailure } from "./failures.js";
import type { Message } from "./message.js";
import type { SendQueue } from "./send-queue.js";

/** Sends one mail on a connection of its own, and gives its id if every recipient was accepted. */
export async function deliver(
  connection: Connection,
  message: Message,
  queue: SendQueue,
  timeout: number,
): Promise<string> {
  const { createTransport } = await import("nodemailer");
  // One deadline for it all, since a server that drips its answers never trips an idle timer.
  // It bounds the wait in the queue too: every send ahead has an earlier deadline.
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), timeout);
  const transport = createTransport({
    host: connection.host,
    port: connection.port,
    secure: connection.secure,
    requireTLS: connection.requireTls,
    tls: { ca: connection.ca },
    auth: connection.login,
    dnsTimeout: timeout,
    connectionTimeout: timeout,
    greetingTimeout: timeout,
    socketTimeout: timeout,
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  try {
    const sent = await queue.run(() =>
      transport.sendMail({ ...message, signal: deadline.signal }).catch((error: SmtpError) => {
        throw deadline.signal.aborted ? timeoutFailure(timeout) : sendFailure(error, connection);
      }),
    );
    const { messageId, accepted, rejectedErrors = [] } = sent;
    if (rejectedErrors.length === 0) return messageId;
    throw recipientFailure(rejectedErrors, connection, { accepted, messageId });
  } finally {
    clearTimeout(timer);
    transport.close();
  }
}

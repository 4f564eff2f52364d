import { createServer, type Socket } from "node:net";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { onTestFinished } from "vitest";

export const LOGIN = { user: "app@example.com", pass: "correct horse battery" };

const refusal = (text: string, responseCode = 550) =>
  Object.assign(new Error(text), { responseCode });

/** A real SMTP server on loopback. It refuses addresses that start with "gone". */
export async function startMailServer(options = {}) {
  const mails: any[] = [];
  const logins: { secure: boolean }[] = [];
  const onAddress = ({ address }, _session, done) =>
    done(address.startsWith("gone") ? refusal("No such user") : undefined);
  const server = new SMTPServer({
    disableReverseLookup: true,
    closeTimeout: 100,
    authOptional: true,
    allowInsecureAuth: true,
    disabledCommands: "key" in options ? [] : ["STARTTLS"],
    onAuth({ username, password }, { secure }, done) {
      logins.push({ secure });
      if (username === LOGIN.user && password === LOGIN.pass) return done(null, { user: username });
      done(refusal(`Wrong password ${password}`, 535));
    },
    onMailFrom: onAddress,
    onRcptTo: onAddress,
    async onData(stream, { envelope, secure, user }, done) {
      const raw = Buffer.concat(await stream.toArray());
      const parsed = await simpleParser(raw);
      if (parsed.subject === "spam") return done(refusal("Looks like spam", 554));
      const recipients = envelope.rcptTo.map(({ address }) => address);
      mails.push({ ...parsed, raw: raw.toString(), recipients, secure, user });
      done();
    },
    ...options,
  });
  // A client that rejects the certificate is an error to the server.
  server.on("error", () => {});
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => new Promise<void>((resolve) => server.close(resolve)));
  return { mails, logins, at: { host: "127.0.0.1", port: server.server.address().port } };
}

/** Accepts connections and says nothing. */
export async function startSilentServer() {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket);
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    socket.resume();
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { sockets, at: { host: "127.0.0.1", port: (server.address() as any).port } };
}

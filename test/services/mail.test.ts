import { join } from "node:path";
import { createServiceContext, createSmtpClientService, SmtpClientService } from "trunkline";
import { expect, onTestFinished, test, vi } from "vitest";
import { Fields } from "../../src/services/fields.js";
import { readConnection } from "../../src/services/mail/connection.js";
import { makeCertificate } from "../support/certificates.js";
import { failureOf, makeFolder, startServer } from "../support/server.js";
import { TRANSPORTS } from "../support/transports.js";
import { LOGIN, startMailServer, startSilentServer } from "./mail-server.js";

const MAIL = { to: "ann@example.com", subject: "Hello", text: "Hi" };
const FROM = { from: "app@example.com" };

/** A server whose `smtp.main` is `account`, with a client that is logged in. */
async function start(account: object, options?: object) {
  const main = { senderEmail: "app@example.com", ...account };
  const rootPath = makeFolder({ ".config.json": JSON.stringify({ smtp: { main }, other: main }) });
  const service = options ? createSmtpClientService(options) : SmtpClientService;
  const app = await startServer({ rootPath, services: [service] });
  const client = await app.connect();
  await client.auth(await app.token());
  const remote = client.getService<any>("SmtpClient");
  const local = service.factory(createServiceContext(app.server));
  const send = (mail = {}) => remote.sendByConfig("main", { ...MAIL, ...mail });
  return { ...app, rootPath, remote, local, send };
}

function tlsOf(context) {
  const { key, cert } = makeCertificate(context);
  return { key, cert };
}

test.for([false, true])("a whole mail arrives over TLS (secure: %s)", async (secure, context) => {
  const tls = tlsOf(context);
  const smtp = await startMailServer({ ...tls, secure, authOptional: false });
  const { send } = await start({
    ...smtp.at,
    ...LOGIN,
    secure,
    ca: tls.cert,
    senderName: '가게, "A"',
  });
  const id = await send({
    to: ['"Lee, Ann" <ann@example.com>, bob@example.com'],
    cc: "cy@example.com",
    bcc: ["hidden@example.com"],
    subject: "주문 확인",
    html: "<p>Thanks</p>",
    attachments: [
      { filename: "영수증.bin", content: Uint8Array.of(0, 255, 10, 13) },
      { filename: "note", content: "a,b", contentType: "text/csv" },
      { filename: "empty.bin", content: new Uint8Array() },
    ],
  });
  const [mail] = smtp.mails;
  expect(smtp.logins).toEqual([{ secure: true }]);
  expect(mail).toMatchObject({
    messageId: id,
    subject: "주문 확인",
    html: "<p>Thanks</p>",
    text: "Hi",
  });
  expect(mail.from.value).toEqual([{ name: '가게, "A"', address: "app@example.com" }]);
  expect(mail.recipients).toEqual(["ann", "bob", "cy", "hidden"].map((n) => `${n}@example.com`));
  expect(mail.raw).not.toContain("hidden");
  expect(mail.attachments.map((a) => [a.filename, a.contentType, [...a.content]])).toEqual([
    ["영수증.bin", "application/octet-stream", [0, 255, 10, 13]],
    ["note", "text/csv", [97, 44, 98]],
    ["empty.bin", "application/octet-stream", []],
  ]);
});

test.for(TRANSPORTS)(
  "over $transport, send needs a login, the role and a listed host",
  async ({ open }) => {
    const [listed, unlisted] = [await startMailServer(), await startMailServer()];
    const send = async (app, token, { at }) =>
      (await open(app.url, { token })).call("SmtpClient", "send", { ...at, ...FROM, ...MAIL });
    const plain = await start({});
    expect((await failureOf(send(plain, "", listed))).code).toBe("UNAUTHORIZED");
    expect((await failureOf(send(plain, await plain.token(), listed))).message).toMatch(
      "allowedHosts",
    );

    const app = await start({}, { roles: ["mail"], allowedHosts: [`127.0.0.1:${listed.at.port}`] });
    const token = await app.token("ann", ["mail"]);
    expect((await failureOf(send(app, await app.token(), listed))).code).toBe("FORBIDDEN");
    expect((await failureOf(send(app, token, unlisted))).code).toBe("FORBIDDEN");
    const id = await send(app, token, listed);
    expect([...listed.mails, ...unlisted.mails].map((mail) => mail.messageId)).toEqual([id]);
  },
);

test("server code needs no login and no listed host", async () => {
  const smtp = await startMailServer();
  const { local } = await start({
    ...smtp.at,
    ...LOGIN,
    port: `${smtp.at.port}`,
    senderEmail: null,
  });
  await local.send({ ...smtp.at, from: '"My App" <me@example.com>', ...MAIL });
  await local.sendByConfig("main", MAIL);
  expect(smtp.mails.map((mail) => mail.from.value[0].address)).toEqual([
    "me@example.com",
    LOGIN.user,
  ]);
});

test("a config name reaches only an entry of the smtp section", async () => {
  const { remote } = await start((await startMailServer()).at);
  for (const name of ["other", "__proto__", "constructor", "main.host", ".other", ""]) {
    expect((await failureOf(remote.sendByConfig(name, MAIL))).message).toMatch("has no entry");
  }
  expect((await failureOf(remote.sendByConfig(["main"], MAIL))).detail.field).toBe("configName");
});

test.for([
  { host: "" },
  { port: 0 },
  { secure: "yes" },
  { password: "x" },
  { ca: "ca.pem" },
  { senderEmail: "app" },
])("a config with %j is refused by the field's name", async (fault) => {
  const { send } = await start({ ...(await startMailServer()).at, ...fault });
  const message = expect.stringContaining(Object.keys(fault)[0]);
  expect(await failureOf(send())).toMatchObject({ code: "BAD_CONFIG", message });
});

test("a field that names a file, adds a header or has the wrong shape sends nothing", async () => {
  const smtp = await startMailServer();
  const { send, rootPath, url } = await start(smtp.at);
  const path = join(rootPath, ".config.json");
  const attach = (fields) => ({ attachments: [{ filename: "a", content: "a", ...fields }] });
  const cases: [string, object][] = [
    ["html", { html: { path } }],
    ["text", { text: { href: url } }],
    ["raw", { raw: { path } }],
    ["from", FROM],
    ["path", attach({ path })],
    ["href", attach({ href: url })],
    ["raw", attach({ raw: { path } })],
    ["content", attach({ content: { path } })],
    ["filename", attach({ filename: "a\r\nX-Added: 1" })],
    ["contentType", attach({ contentType: "text/plain;\r\nX-Added: 1" })],
    ["contentType", attach({ contentType: "multipart/mixed" })],
    ["to", { to: "ann@example.com\r\nBcc: eve@example.com" }],
    ["to", { to: [] }],
    ["cc", { cc: "nobody, bob@example.com" }],
    ["cc", { cc: "<bob@example.com> <cy@example.com>" }],
    ["bcc", { bcc: [{ address: "bob@example.com" }] }],
    ["subject", { subject: undefined }],
  ];
  for (const [field, mail] of cases) {
    const message = expect.stringMatching(`(\\.${field} |"${field}")`);
    expect(await failureOf(send(mail))).toMatchObject({ code: "VALIDATION_FAILED", message });
  }
  expect(smtp.mails).toEqual([]);
});

test("a line break in a subject becomes a space", async () => {
  const smtp = await startMailServer();
  await (await start(smtp.at)).send({ subject: "Hi\r\nBcc: eve@example.com" });
  expect(smtp.mails).toMatchObject([{ subject: "Hi Bcc: eve@example.com", recipients: [MAIL.to] }]);
  expect(smtp.mails[0].headers.has("bcc")).toBe(false);
});

test("refused recipients fail the call, which says who did get the mail", async () => {
  const smtp = await startMailServer();
  const { send } = await start(smtp.at);
  const refused = [
    { address: "gone@example.com", response: expect.stringMatching(/^550 .*No such/) },
  ];
  const none = await failureOf(send({ to: "gone@example.com" }));
  expect(none.detail).toEqual({ kind: "recipients", refused, accepted: [] });
  expect(smtp.mails).toEqual([]);
  const some = await failureOf(send({ cc: "gone@example.com" }));
  const { messageId } = smtp.mails[0];
  expect(some.code).toBe("MAIL_FAILED");
  expect(some.detail).toEqual({ kind: "recipients", refused, accepted: [MAIL.to], messageId });
});

test("a wrong password is in neither the error nor the log, though the server quotes it", async () => {
  const smtp = await startMailServer();
  const { send, logs } = await start({ ...smtp.at, ...LOGIN, pass: "hunter2" });
  const error = await failureOf(send());
  expect(error.detail).toEqual({ kind: "login", responseCode: 535 });
  expect(error.message).toMatch("Wrong password ***");
  expect(JSON.stringify(logs)).toMatch("MAIL_FAILED");
  expect(JSON.stringify(logs)).not.toMatch("hunter2");
});

test("each failure has its kind, and no password is sent when TLS fails", async (context) => {
  const tls = tlsOf(context);
  const plain = await startMailServer();
  const starttls = await startMailServer(tls);
  const implicit = await startMailServer({ ...tls, secure: true });
  const closed = await startMailServer({ onConnect: (_, done) => done(new Error("Busy")) });
  const guarded = await startMailServer({ authOptional: false });
  const { local } = await start({});
  const cases: [string, object][] = [
    ["tls", { ...plain.at, ...LOGIN, secure: true }],
    ["tls", { ...plain.at, ...LOGIN, requireTls: true }],
    ["tls", { ...starttls.at, ...LOGIN }],
    ["tls", { ...implicit.at, ...LOGIN, secure: true }],
    ["connection", closed.at],
    ["login", guarded.at],
    ["sender", { ...plain.at, from: "gone@example.com" }],
    ["message", { ...plain.at, subject: "spam" }],
  ];
  for (const [kind, options] of cases) {
    const error = await failureOf(local.send({ ...FROM, ...MAIL, ...options } as any));
    expect(error.detail.kind, error.message).toBe(kind);
  }
  expect([plain, starttls, implicit].flatMap((smtp) => smtp.logins)).toEqual([]);
});

test("a password requires TLS by default, except on loopback", () => {
  const requires = (host, more = {}) =>
    readConnection(new Fields({ host, ...LOGIN, ...more }, "options")).requireTls;
  const elsewhere = ["smtp.example.com", "192.0.2.1", "127.0.0.1.example.com", "localhost.example"];
  expect(elsewhere.filter((host) => !requires(host))).toEqual([]);
  expect(["localhost", "127.0.0.1", "::1"].filter((host) => requires(host))).toEqual([]);
  expect(requires("smtp.example.com", { requireTls: false })).toBe(false);
});

test("a silent server fails running and queued sends at the deadline, and frees their places", async () => {
  const [silent, smtp] = [await startSilentServer(), await startMailServer()];
  const { local } = await start(silent.at, {
    timeout: 600_000,
    maxConcurrentSends: 1,
    maxQueuedSends: 1,
  });
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const sends = [1, 2, 3].map(() => failureOf(local.sendByConfig("main", MAIL)));
  expect(await Promise.race(sends)).toMatchObject({
    code: "LIMIT_EXCEEDED",
    detail: { limit: "maxQueuedSends", max: 1 },
  });
  await vi.waitFor(() => expect(silent.sockets.size).toBe(1));
  vi.advanceTimersByTime(600_000);
  vi.useRealTimers();
  const kinds = (await Promise.all(sends)).map((error) => error.detail.kind);
  expect(kinds.sort()).toEqual(["timeout", "timeout", undefined]);
  await vi.waitFor(() => expect(silent.sockets.size).toBe(0));
  await local.send({ ...smtp.at, ...FROM, ...MAIL });
  expect(smtp.mails).toHaveLength(1);
});

test("queued mails are all sent, and recipients are bounded", async () => {
  const smtp = await startMailServer();
  const { send } = await start(smtp.at, { maxConcurrentSends: 2, maxRecipients: 2 });
  const ids = await Promise.all([1, 2, 3, 4, 5].map(() => send()));
  expect(smtp.mails.map((mail) => mail.messageId).sort()).toEqual(ids.sort());
  expect(await failureOf(send({ bcc: "a@example.com, b@example.com" }))).toMatchObject({
    code: "TOO_LARGE",
    detail: { limit: "maxRecipients", max: 2 },
  });
});

test.for([
  [{ timeout: 0 }, "timeout must be a whole number"],
  [{ allowedHosts: "a" }, "allowedHosts must be an array"],
  [{ allowedHosts: ["*"] }, 'allowedHosts has "*"'],
  [{ roles: "admin" }, '["role"]'],
] as const)("the options %j are refused at once", ([options, reason]) =>
  expect(() => createSmtpClientService(options as any)).toThrow(reason),
);

import { expect } from "vitest";
import { startMailServer } from "../../services/mail-server.js";
import { failureOf, gate } from "../../support/server.js";
import { type Lab, type LimitCase, repeat, times } from "./lab.js";

const MAIL = { mail: { allowedHosts: ["127.0.0.1"] } };

/** `send` mails by way of the capped server to a real SMTP server. */
async function setUpMail(lab: Lab, serverOptions = {}) {
  const { at, mails } = await startMailServer(serverOptions);
  const service = await lab.service("SmtpClient");
  const mail = { ...at, from: "app@example.com", to: "ann@example.com", subject: "a", text: "a" };
  return { mails, send: (fields = {}) => service.send({ ...mail, ...fields }) };
}

/** A case for one field of a mail, which `fieldsOf` gives a size. */
const mailField = (fieldsOf: (size: number) => object) => ({
  options: MAIL,
  async run(lab: Lab, max: number) {
    const { send, mails } = await setUpMail(lab, { lenientAddressParsing: true });
    await send(fieldsOf(max));
    expect(mails).toHaveLength(1);
    return failureOf(send(fieldsOf(max + 1)));
  },
});

/** An SMTP server that greets no one until it is told to. */
async function setUpSlowMail(lab: Lab) {
  const greeting = gate();
  let connections = 0;
  const onConnect = (_session, done) => (connections++, greeting.promise.then(() => done()));
  const mail = await setUpMail(lab, { onConnect });
  return { ...mail, greet: greeting.open, connections: () => connections };
}

/** Takes a thread of the pool, and gives a function that frees it. */
async function occupyThread(client) {
  const stream = client.send("Thread", "occupy")[Symbol.asyncIterator]();
  await stream.next();
  return () => stream.return();
}

const addressOf = (length: number) => {
  const domain = `${"b".repeat(60)}.${"c".repeat(60)}.${"d".repeat(60)}.example`;
  return `${"a".repeat(length - domain.length - 1)}@${domain}`;
};

export const SERVICE_CASES: LimitCase[] = [
  {
    row: "Mail: maxRecipients",
    ...mailField((count) => ({ to: times(count, (at) => `user${at}@example.com`) })),
  },
  {
    row: "Mail fields",
    ...mailField((count) => ({
      attachments: times(count, (at) => ({ filename: `${at}.txt`, content: "a" })),
    })),
  },
  { row: "Mail fields", at: 1, ...mailField((length) => ({ subject: "a".repeat(length) })) },
  { row: "Mail fields", at: 2, ...mailField((length) => ({ to: addressOf(length) })) },
  {
    row: "Mail: maxConcurrentSends",
    options: MAIL,
    async run(lab, max) {
      const { send, greet, connections, mails } = await setUpSlowMail(lab);
      const sends = Promise.all(times(max + 1, () => send()));
      await expect.poll(connections).toBeGreaterThanOrEqual(max);
      expect(await lab.metrics()).toMatchObject({ callsInFlight: max + 1 });
      expect(connections()).toBe(max);
      greet();
      await sends;
      expect(mails).toHaveLength(max + 1);
    },
  },
  {
    row: "Mail: maxQueuedSends",
    option: "mail.maxQueuedSends",
    quick: 3,
    options: MAIL,
    async run(lab, max) {
      const { send, greet } = await setUpSlowMail(lab);
      // Each is checked before it queues, so any of them may be the last to get there.
      const sends = times(10 + max + 1, () => send());
      const refusal = await failureOf(Promise.all(sends));
      greet();
      const results = await Promise.allSettled(sends);
      expect(results.filter(({ status }) => status === "rejected")).toHaveLength(1);
      return refusal;
    },
  },
  {
    row: "Workers: poolSize",
    option: "workers.poolSize",
    quick: 1,
    long: 2,
    async run(lab, max) {
      const client = await lab.connect();
      await repeat(max - 1, () => occupyThread(client));
      expect(await client.send("Thread", "echo", [1])).toBe(1);
      const free = await occupyThread(client);
      const behind = Promise.resolve(client.send("Thread", "echo", [2]));
      await client.send("Probe", "count");
      expect(await lab.metrics()).toMatchObject({ callsInFlight: max + 1 });
      await free();
      expect(await behind).toBe(2);
    },
  },
  {
    row: "Workers: maxQueue",
    option: "workers.maxQueue",
    quick: 5,
    options: { workers: { poolSize: 1 } },
    async run(lab, max) {
      const client = await lab.connect();
      const echo = () => client.send("Thread", "echo", [1]);
      const free = await occupyThread(client);
      const waiting = Promise.all(times(max, echo));
      const refusal = await failureOf(echo());
      await free();
      await waiting;
      return refusal;
    },
  },
  {
    row: "Workers: maxThreads",
    option: "workers.maxThreads",
    quick: 1,
    // Each thread compiles its TypeScript, so 256 would take minutes.
    long: 8,
    options: { workers: { model: "thread", idleTimeout: Infinity } },
    async run(lab, max) {
      const call = async () => (await lab.service("Thread")).echo(1);
      expect(await repeat(max, call)).toEqual(Array(max).fill(1));
      return failureOf(call());
    },
  },
  {
    row: "Calls in a socket's thread",
    options: { workers: { model: "thread" } },
    async run(lab, max) {
      const thread = await lab.service("Thread");
      const peaks = await Promise.all(times(max + 1, () => thread.gather(max)));
      expect(Math.max(...peaks)).toBe(max);
    },
  },
];

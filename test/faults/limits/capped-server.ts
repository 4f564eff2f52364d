// The process whose heap is capped. It runs one server at a time, with the options of a case.
import { z } from "zod";
import { createOrm } from "../../../src/entries/db.js";
import { defineDbContext } from "../../../src/entries/orm.js";
import {
  allow,
  createOrmService,
  createServiceServer,
  createSmtpClientService,
  defineDocument,
  defineEvent,
  defineService,
  defineSessionValue,
  defineState,
  defineWorkerService,
  ServiceError,
  type ServiceServer,
  validate,
} from "../../../src/entries/server.js";
import { checkQueryDefs } from "../../../src/orm/check/check-defs.js";
import { answerParent } from "../server-process.js";

const Told = defineEvent<unknown, string>("told");
const Draft = defineSessionValue<string>("draft");
const THREAD = new URL("probe-thread.js", import.meta.url);

let server: ServiceServer;
let orm: ReturnType<typeof createOrm>;
/** What the calls that wait for `release` are holding on to. */
let held: { value: unknown; resume(): void }[] = [];
let isHolding = true;

const hold = (value?: unknown) =>
  new Promise<void>((resume) => (isHolding ? held.push({ value, resume }) : resume()));

function release() {
  isHolding = false;
  for (const { resume } of held.splice(0)) resume();
}

const times = <T>(count: number, make: (at: number) => T) =>
  Array.from({ length: count }, (_, at) => make(at));

const borrow = () =>
  orm.connectWithoutTransaction(async (db) => {
    await db.executeParametrized("SELECT 1");
    await hold();
  });

/** A `DbError` from a service of one's own would reach the caller without its code. */
async function withDbCode(work: () => unknown) {
  try {
    return await work();
  } catch (error: any) {
    throw new ServiceError(error.code, error.message);
  }
}

const Probe = defineService("Probe", () => ({
  hold,
  size: (text: string) => text.length,
  count: (...args: unknown[]) => args.length,
  make: (size: number) => "x".repeat(size),
  nest: (depth: number) => times(depth, () => 0).reduce<unknown>((inner) => [inner], 0),
  numbers: validate([z.array(z.number())], () => {}),
  check: (defs: unknown) => withDbCode(() => checkQueryDefs(defs).length),
  remember: (userId: string, text: string) => server.sessions.set(userId, Draft, text),
  borrow: (count: number) => withDbCode(() => Promise.all(times(count, borrow))),
  /** All in one turn, so that none has reached the backend when the last is made. */
  async burst(sizes: number[]) {
    await Promise.all(sizes.map((size) => server.broadcast(Told, "x".repeat(size))));
  },
}));

answerParent({
  async start({ mail, workers, ormService, pool, holdsAdmission, rateLimit, ...options }) {
    [held, isHolding] = [[], true];
    orm = createOrm(defineDbContext({}), { dialect: "sqlite", filename: ":memory:", pool });
    const services = [Probe, createSmtpClientService(mail), createOrmService(ormService)];
    let callers = 0;
    server = createServiceServer({
      host: "127.0.0.1",
      port: 0,
      logger: { level: "silent" },
      handleSignals: false,
      shutdownTimeout: 100,
      services: workers ? [...services, defineWorkerService("Thread", THREAD, workers)] : services,
      states: [allow(defineState("board"), { read: true, write: true })],
      documents: [allow(defineDocument("notes"), { read: true, write: true })],
      rateLimit: rateLimit && { ...rateLimit, keyExtractor: () => `caller ${callers++}` },
      allowClientName: holdsAdmission && (() => hold().then(() => true)),
      ...options,
    } as any);
    await server.listen();
    return server.address!.port;
  },
  held: () => held.length,
  metrics: () => server.getMetrics(),
  release,
  async stop() {
    release();
    await Promise.all([server.close(), orm.close()]);
  },
  peakResidentBytes: () => process.resourceUsage().maxRSS * 1024,
});

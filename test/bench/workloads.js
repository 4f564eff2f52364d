import { randomBytes } from "node:crypto";
import { DATED_ROWS, EVENT_TEXT, ROWS } from "./methods.js";

/**
 * A workload's `prepare(connect)` runs in the client process and gives its lanes. Lanes run side
 * by side; each is a function that does one step and checks the answer, and is called again as
 * soon as it resolves. A step counts as `unitsPerStep` of `unit`: by default, one call.
 * A library sits out a workload if its `features` lack what the workload `needs`.
 */
export const WORKLOADS = {
  serial: {
    title: "Small calls, one at a time",
    prepare: smallCalls({ clients: 1, inFlight: 1 }),
  },
  "in-flight": {
    title: "Small calls, 64 in flight on one socket",
    prepare: smallCalls({ clients: 1, inFlight: 64 }),
  },
  clients: {
    title: "64 clients, one call each at a time",
    prepare: smallCalls({ clients: 64, inFlight: 1 }),
  },
  rows: {
    title: "A result of 1,000 rows",
    prepare: fetchRows("rows", ROWS),
  },
  dates: {
    title: "1,000 rows with a Date in each",
    needs: "dates",
    prepare: fetchRows("datedRows", DATED_ROWS),
  },
  bytes: {
    title: "8 MB of bytes, echoed",
    needs: "bytes",
    prepare: echoBytes(8 * 1024 * 1024),
  },
  "fan-out": {
    title: "Fan-out to 1,000 listeners, one event at a time",
    ...fanOut({ listeners: 1000, burst: 1 }),
  },
  "fan-out-burst": {
    title: "Fan-out to 1,000 listeners, 10 events in one tick",
    ...fanOut({ listeners: 1000, burst: 10 }),
  },
};

// Checks share the client's core with the library, so they compare by hand: deepStrictEqual
// would cost more than many of the calls.
function check(isRight, what) {
  if (!isRight) throw new Error(`Wrong answer: ${what}.`);
}

async function connectMany(connect, count) {
  const clients = [];
  // Batches stay under the server's listen backlog.
  while (clients.length < count) {
    const length = Math.min(100, count - clients.length);
    clients.push(...(await Promise.all(Array.from({ length }, () => connect()))));
  }
  return clients;
}

function smallCalls({ clients, inFlight }) {
  return async (connect) => {
    let sent = 0;
    const laneOf = (client) => async () => {
      const n = sent++;
      const answer = await client.call("echo", { n, text: "hello" });
      check(answer?.n === n && answer.text === "hello", "the echo differs from what was sent");
    };
    const connected = await connectMany(connect, clients);
    return connected.flatMap((client) => Array.from({ length: inFlight }, () => laneOf(client)));
  };
}

function fetchRows(method, expected) {
  const isSame = (row, wanted) =>
    row?.id === wanted.id &&
    row.name === wanted.name &&
    row.email === wanted.email &&
    row.balance === wanted.balance &&
    row.active === wanted.active &&
    row.createdAt?.getTime?.() === wanted.createdAt?.getTime();

  return async (connect) => {
    const client = await connect();
    const lane = async () => {
      const rows = await client.call(method, null);
      check(rows?.length === expected.length, "the number of rows differs");
      const areSame = expected.every((wanted, i) => isSame(rows[i], wanted));
      check(areSame, "a row differs");
    };
    return [lane];
  };
}

function echoBytes(size) {
  return async (connect) => {
    const client = await connect();
    const bytes = randomBytes(size);
    let sent = 0;
    const lane = async () => {
      bytes.writeUInt32BE(sent++);
      const answer = await client.call("echo", bytes);
      check(answer instanceof Uint8Array && bytes.equals(answer), "the bytes differ");
    };
    return [lane];
  };
}

/** Each listener has a socket of its own. A step ends when all of them have the whole burst. */
function fanOut({ listeners, burst }) {
  const topic = "orders";
  const unitsPerStep = listeners * burst;

  async function prepare(connect) {
    let published = 0;
    let missing = 0;
    let arrival;

    function createListener() {
      let next = 0;
      return (event) => {
        const isRight = event?.n === next && next < published && event.text === EVENT_TEXT;
        next++;
        // Not thrown, because a library may swallow what its listeners throw.
        if (!isRight) arrival.reject(new Error("Wrong answer: an event is altered or misplaced."));
        else if (--missing === 0) arrival.resolve();
      };
    }

    const [publisher, ...clients] = await connectMany(connect, listeners + 1);
    await Promise.all(clients.map((client) => client.listen(topic, createListener())));

    const lane = async () => {
      const first = published;
      published += burst;
      missing = unitsPerStep;
      const arrived = new Promise((resolve, reject) => (arrival = { resolve, reject }));
      const answered = publisher.call("publish", { topic, first, count: burst });
      const [count] = await Promise.all([answered, arrived]);
      check(count === burst, "the number of events published differs");
    };
    return [lane];
  }

  return { needs: "events", unit: "delivery", unitsPerStep, prepare };
}

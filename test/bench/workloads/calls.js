import { randomBytes } from "node:crypto";
import { SHAPES } from "../stall-shapes.js";
import { check, checkRows, connectMany, echo } from "./steps.js";

export function smallCalls({ clients, inFlight }) {
  return async (connect) => {
    const connected = await connectMany(connect, clients);
    return connected.flatMap((client) => Array(inFlight).fill(() => echo(client)));
  };
}

export function fetchRows(method, expected) {
  return async (connect) => {
    const client = await connect();
    return [async () => checkRows(await client.call(method, null), expected)];
  };
}

export function echoBytes(size) {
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

/** The answer is small, so that only the request loads the server. */
export async function sendBigJson(connect) {
  const client = await connect();
  const rows = SHAPES.rows();
  const lane = async () => {
    const { length, last } = await client.call("summarize", rows);
    check(length === rows.length, "the number of rows differs");
    checkRows([last], rows.slice(-1));
  };
  return [lane];
}

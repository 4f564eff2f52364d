// What the fixtures of the backends hold. The old ones are checked against it, so only add to it.
import {
  allow,
  DateOnly,
  DateTime,
  defineDocument,
  defineSessionValue,
  defineState,
  ServiceError,
  Time,
  Uuid,
} from "trunkline";
import { expect } from "vitest";
import { startServer } from "../support/server.js";

export const Values = defineState<any>("values");
export const Board = defineState<any>("board");
export const Page = defineSessionValue<any>("page");
export const Notes = defineDocument("notes");

const EVERY_TYPE = {
  plain: ["안녕 🙂", "\0\ud800", true, false, 1, -1.5, null, { nested: [] }],
  numbers: [NaN, Infinity, -Infinity, -0, -(2n ** 70n)],
  nothing: undefined,
  dates: [new Date(1_700_000_000_000), new Date(NaN)],
  dateTime: new DateTime(2024, 2, 29, 23, 59, 58, 123),
  dateOnly: new DateOnly(2024, 2, 29),
  time: new Time(1, 2, 3, 4),
  uuid: new Uuid("0f8fad5b-d9cb-469f-a165-70867728950e"),
  bytes: [Uint8Array.of(0, 255), Uint8Array.of(1, 2).buffer, Buffer.from("three")],
  set: new Set([1, "two"]),
  map: new Map([[{ id: 1 }, 2n]]),
  errors: [new ServiceError("ODD", "Odd.", { at: 1 }), new TypeError("Bad.", { cause: "why" })],
  lookalike: { __type__: "Date", data: "not one" },
};

export function startWith(backendOptions: object) {
  return startServer({
    ...backendOptions,
    states: [allow(Board, { read: true, write: true })],
    documents: [allow(Notes, { read: true })],
    limits: { maxClientStates: 1 },
  });
}

type Started = Awaited<ReturnType<typeof startWith>>;

export function append({ server }: Started, text: string) {
  return server.documents.update(Notes, (doc) => {
    const body = doc.getText("body");
    body.insert(body.length, text);
  });
}

export async function writeSamples(started: Started) {
  const { server, connect } = started;
  await server.setState(Values, EVERY_TYPE);
  await (await connect()).setState(Board.of(1), { title: "Plan" });

  await server.sessions.set("ann", Page, { at: new Date(0) });
  await server.sessions.set("ann", Page.of("gone"), 1);
  await server.sessions.flush();
  await server.sessions.delete("ann", Page.of("gone"));
  await server.sessions.flush();

  // Enough updates for a snapshot, with a few after it.
  for (let count = 0; count < 103; count++) await append(started, String(count % 10));
}

export const NOTES_TEXT = `${"0123456789".repeat(10)}012`;

export async function expectSamples({ server, connect, logs }: Started) {
  expect(await server.getState(Values)).toStrictEqual(EVERY_TYPE);
  expect(await server.sessions.restore("ann")).toEqual({
    version: 2,
    values: { page: { at: new Date(0) } },
  });
  expect((await server.documents.get(Notes)).getText("body").toJSON()).toBe(NOTES_TEXT);

  // The stored count is at the limit, until the state that it counts is deleted.
  const client = await connect();
  expect(await server.getState(Board.of(1))).toEqual({ title: "Plan" });
  await expect(client.setState(Board.of(2), {})).rejects.toMatchObject({ code: "LIMIT_EXCEEDED" });
  await server.deleteState(Board.of(1));
  await client.setState(Board.of(2), {});
  expect(logs.filter(({ level }) => level >= 50)).toEqual([]);
}

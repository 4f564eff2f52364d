import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { createOrmClientConnector } from "trunkline/client";
import { openDocument } from "trunkline/crdt";
import { defineDbContext, Table } from "trunkline/orm";
import { expect, test } from "vitest";
import { Board, Note, TasksChanged } from "../../src/demo/shared.js";
import { connectClient, failureOf } from "../support/server.js";
import { startDemo } from "./demo-server.js";

function query(client, work, dbContextDef: any = Board): Promise<any> {
  const options = { dbContextDef, connOpt: { configName: "board" } };
  return createOrmClientConnector(client).connect(options, work);
}
const codeOf = async (promise) => (await failureOf(promise)).code;

test("the demo's server holds each role to its rights, whatever the page does", async () => {
  const demo = await startDemo();
  const stranger = await connectClient({ url: demo.url });
  const note = openDocument(stranger, Note, { onError: () => {} });
  const attempts = [
    query(stranger, (db) => db.task().execute()),
    stranger.addListener(TasksChanged, null, () => {}),
    stranger.uploadFile([{ name: "a.txt", data: "a" }]),
    stranger.send("Report", "build"),
    stranger.send("Account", "logIn", ["ann", demo.passwords.bob]),
    stranger.send("Account", "logIn", ["nobody", ""]),
    note.synced(),
  ];
  expect(await Promise.all(attempts.map(codeOf))).toEqual(attempts.map(() => "UNAUTHORIZED"));
  await note.close();

  const [ann, bob] = [await demo.connectAs("ann"), await demo.connectAs("bob")];
  expect(await codeOf(query(bob, (db) => db.task().delete()))).toBe("FORBIDDEN");
  expect(await codeOf(bob.send("Report", "build"))).toBe("FORBIDDEN");
  const user = Table("User").columns((c) => ({ hash: c.binary() }));
  const Users = defineDbContext({ tables: { user } });
  expect(await codeOf(query(ann, (db) => db.user().execute(), Users))).toBe("FORBIDDEN");

  // A page may describe the table as it likes, so this one states no lengths.
  const names = ["title", "status", "author", "fileName", "filePath"];
  const task = Table("Task").columns((c) =>
    Object.fromEntries(names.map((name) => [name, c.text().nullable()])),
  );
  const Loose = defineDbContext({ tables: { task } });
  const insert = (row) => query(bob, (db) => db.task().insert([row], ["author"]), Loose);
  expect(await insert({ title: "Mine", author: "ann" })).toEqual([{ author: "bob" }]);
  for (const bad of [{ title: "" }, { status: "lost" }, { filePath: "javascript:void 0" }]) {
    expect(await codeOf(insert({ title: "Task", ...bad }))).toBe("CHECK_VIOLATION");
  }
  expect(await codeOf(insert({ title: "x".repeat(201) }))).toBe("INVALID_VALUE");

  const tries = Array.from({ length: 11 }, () => stranger.send("Account", "logIn", ["ann", ""]));
  expect(await Promise.all(tries.map(codeOf))).toContain("RATE_LIMITED");
});

test("each copy of the demo makes a private secret once, and stores no password", async () => {
  const demo = await startDemo();
  const data = join(demo.folder, ".demo");
  expect(statSync(join(data, ".config.json")).mode & 0o777).toBe(0o600);
  const files = readdirSync(data).filter((name) => name !== "www");
  const stored = files.map((name) => readFileSync(join(data, name), "latin1")).join();
  expect(stored).toContain("member");
  for (const password of Object.values(demo.passwords)) expect(stored).not.toContain(password);

  await demo.stop();
  expect((await startDemo(demo)).passwords).toEqual(demo.passwords);
  expect((await startDemo()).passwords.ann).not.toBe(demo.passwords.ann);
});

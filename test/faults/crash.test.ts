import { createHash, randomBytes } from "node:crypto";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { signJwt } from "trunkline";
import { createOrmClientConnector } from "trunkline/client";
import { expect, onTestFinished, test } from "vitest";
import { connectClient, makeFolder, SECRET } from "../support/server.js";
import { Ledger, writeEntry } from "./crash-ledger.js";
import { keepBusy, seededNumbers } from "./load-loops.js";
import { IS_LONG, scaled, SEED } from "./scale.js";
import { startProcess } from "./server-process.js";

const KILLS = scaled(2, 25);
const LOST_CODES = ["OUTCOME_UNKNOWN", "NOT_SENT", "CONNECTION_FAILED"];
const REMOTE = { dbContextDef: Ledger, connOpt: { configName: "main" } };

const hashOf = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest();

/** A file that ends with its own hash, so that a cut one is known whoever sent it. */
function sealedFile(size: number) {
  const content = randomBytes(size);
  return { name: "a.bin", data: Buffer.concat([content, hashOf(content)]) };
}

const isWhole = (file: Buffer) => hashOf(file.subarray(0, -32)).equals(file.subarray(-32));

async function start(rootPath: string, token: string) {
  const child = startProcess("crash-server.ts");
  onTestFinished(child.kill);
  const url = await child.ask("start", rootPath, SECRET);
  const client = await connectClient({ url, maxReconnectCount: 0 });
  await client.auth(token);
  return { url, client, kill: child.kill };
}

/** Sends half of a file, and never the rest. */
function beginUpload(url: string, token: string) {
  const headers = {
    authorization: `Bearer ${token}`,
    "content-type": "multipart/form-data; boundary=edge",
  };
  request(`${url}/upload`, { method: "POST", headers, agent: false })
    .on("error", () => {})
    .write(
      `--edge\r\ncontent-disposition: form-data; name="f"; filename="a.half"\r\n\r\n${"x".repeat(50_000)}`,
    );
}

test(`kill -9 loses no acknowledged commit or upload, and shows no half of one (seed ${SEED})`, async () => {
  const rootPath = makeFolder({ "www/uploads/.partial/.keep": "" });
  const uploads = join(rootPath, "www/uploads");
  const main = { dialect: "sqlite", filename: join(rootPath, "ledger.db") };
  writeFileSync(join(rootPath, ".config.json"), JSON.stringify({ orm: { main } }));
  const token = await signJwt(SECRET, { sub: "ann", roles: [], data: {} });
  const namesIn = (folder: string) =>
    readdirSync(join(uploads, folder)).filter((name) => !name.startsWith("."));
  const halves = () =>
    [...namesIn(""), ...namesIn(".partial").map((name) => `.partial/${name}`)].filter(
      (name) => name.endsWith(".half") && statSync(join(uploads, name)).size > 0,
    );
  const sizes = seededNumbers(100, 300_000);
  const commits: string[] = [];
  const stored: string[] = [];
  const served = new Set<string>();

  let server = await start(rootPath, token);
  for (const [round, delay] of seededNumbers(KILLS, 300).entries()) {
    const { client, url } = server;
    const remote = createOrmClientConnector(client);
    const load = keepBusy(
      {
        local: (id) => client.send("Books", "write", [id]),
        remote: (id) => remote.connect(REMOTE, (db) => writeEntry(db, id)),
        async upload() {
          const files = [0, 1].map((at) => sealedFile(sizes[(stored.length + at) % sizes.length]));
          stored.push(...(await client.uploadFile(files)).map(({ path }) => path));
        },
      },
      `${round}:`,
    );
    beginUpload(url, token);
    await expect.poll(halves).toHaveLength(round + 1);
    await load.untilEachSucceeds();
    await sleep(delay);
    expect(load.errors()).toEqual([]);
    await server.kill();
    await load.stop();
    expect(load.errors().filter(({ code }) => !LOST_CODES.includes(code))).toEqual([]);
    commits.push(...load.done.local, ...load.done.remote);

    server = await start(rootPath, token);
    const { whole, torn } = (await server.client.send("Books", "read")) as any;
    expect(torn).toEqual([]);
    expect(commits.filter((entry) => !whole.has(entry))).toEqual([]);
    expect(await server.client.send("Books", "check")).toEqual([[{ integrity_check: "ok" }]]);

    for (const path of namesIn("").map((name) => `uploads/${name}`)) {
      if (served.has(path)) continue;
      expect(isWhole(Buffer.from(await server.client.downloadFileBuffer(path))), path).toBe(true);
      served.add(path);
    }
    const present = new Set(namesIn("").map((name) => `uploads/${name}`));
    expect(stored.filter((path) => !present.has(path))).toEqual([]);
    for (const name of namesIn(".partial")) {
      for (const folder of ["", ".partial/", "%2Epartial/"]) {
        const { status } = await fetch(`${server.url}/uploads/${folder}${name}`, {
          method: "HEAD",
        });
        expect([403, 404]).toContain(status);
      }
    }
  }
  if (!IS_LONG) return;
  const cut = namesIn(".partial").length;
  console.log(
    `Seed ${SEED}: ${KILLS} kills, ${commits.length} commits and ${stored.length} files kept, ${cut} unfinished files hidden`,
  );
});

import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { ROOT } from "../support/entries.js";

const FOLDER = join(ROOT, "test/stored/fixtures");

interface Format {
  /** Has today's code store the samples, and gives all that it stored: bytes, or else JSON. */
  write(): Promise<any>;
  /** Checks that today's code finds the samples in a fixture. */
  open(fixture: any): Promise<void>;
  /** What is the same in every fixture of one version: no random id, no time. */
  shapeOf(fixture: any): unknown;
}

const hashOf = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex").slice(0, 8);

/** Oldest first. Each is `<format>.<number>.<hash of its content>.<extension>`. */
function filesOf(name: string) {
  return readdirSync(FOLDER)
    .filter((file) => file.startsWith(`${name}.`))
    .sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
}

function read(file: string) {
  const bytes = readFileSync(join(FOLDER, file));
  expect(hashOf(bytes), `${file} has been changed. Restore it.`).toBe(file.split(".")[2]);
  return file.endsWith(".json") ? JSON.parse(bytes.toString()) : bytes;
}

function add(name: string, fixture: unknown) {
  const isBinary = fixture instanceof Uint8Array;
  const bytes = isBinary ? fixture : Buffer.from(`${JSON.stringify(fixture, null, 2)}\n`);
  const file = [name, filesOf(name).length + 1, hashOf(bytes), isBinary ? "bin" : "json"].join(".");
  writeFileSync(join(FOLDER, file), bytes, { flag: "wx" });
}

export function newestFixture(name: string) {
  return read(filesOf(name).at(-1)!);
}

/** Opens every fixture of a format, and fails once today's code writes what none of them holds. */
export function testFormat(name: string, { write, open, shapeOf }: Format) {
  test(`today's code writes the format of the newest ${name} fixture`, async () => {
    const written = await write();
    const shape = shapeOf(written);
    const isKept = () =>
      filesOf(name).length > 0 && isDeepStrictEqual(shape, shapeOf(newestFixture(name)));
    if (process.env.TRUNKLINE_ADD_FIXTURES === "1" && !isKept()) {
      await open(written);
      add(name, written);
    }
    const advice = "A stored format has changed. See docs/stored-formats.md.";
    expect(shape, advice).toEqual(shapeOf(newestFixture(name)));
  });

  test.for(filesOf(name))("%s still opens", (file) => open(read(file)));
}

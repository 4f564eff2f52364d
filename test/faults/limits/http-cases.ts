import { expect } from "vitest";
import { failureOf } from "../../support/server.js";
import { filling, KiB, type Lab, type LimitCase, MiB } from "./lab.js";

const bodyOf = (size: number) => [JSON.stringify([filling(size, (text) => [text])])];

/** Uploads parts of these sizes, as files or as plain fields. */
function upload(lab: Lab, sizes: number[], areFiles = true) {
  const disposition = `content-disposition: form-data; name="a"${areFiles ? '; filename="a"' : ""}`;
  const block = Buffer.alloc(MiB, "x");
  function* form() {
    for (const size of sizes) {
      yield `--edge\r\n${disposition}\r\n\r\n`;
      for (let sent = 0; sent < size; sent += MiB) yield block.subarray(0, size - sent);
      yield "\r\n";
    }
    yield "--edge--\r\n";
  }
  return lab.post("/upload", form(), { "content-type": "multipart/form-data; boundary=edge" });
}

async function refusalWhileHolding(lab: Lab, count: number, body: string[]) {
  const calls: Promise<unknown>[] = [];
  while (calls.length < count) {
    calls.push(lab.post("/api/Probe/hold", body));
    // More at once would overflow the queue of connections that wait to be accepted.
    if (calls.length % 200 === 0) await lab.untilHeld(calls.length);
  }
  await lab.untilHeld(count);
  const refusal = await failureOf(lab.post("/api/Probe/count", ["[]"]));
  await Promise.all([lab.release(), ...calls]);
  return refusal;
}

export const HTTP_CASES: LimitCase[] = [
  {
    row: "limits.maxMessageBytes",
    by: "an HTTP body",
    quick: 64 * KiB,
    async run(lab, max) {
      expect(await lab.post("/api/Probe/size", bodyOf(max))).toBe(max - 4);
      return failureOf(lab.post("/api/Probe/size", undefined, { "content-length": max + 1 }));
    },
  },
  {
    row: "limits.maxMessageBytes",
    by: "a body of empty objects",
    quick: 256 * KiB,
    // They take some twenty times their JSON, which at the default is more than the heap.
    long: 16 * MiB,
    async run(lab, max) {
      const count = Math.floor((max - 3) / 3);
      const body = `[[${"{},".repeat(count - 1)}{}]]`;
      expect(await lab.post("/api/Probe/size", [body])).toBe(count);
      return failureOf(lab.post("/api/Probe/size", undefined, { "content-length": max + 1 }));
    },
  },
  {
    row: "limits.maxHttpRequests",
    quick: 20,
    run: (lab, max) => refusalWhileHolding(lab, max, ["[]"]),
  },
  {
    row: "limits.maxHttpBytes",
    quick: 64 * KiB,
    run: (lab, max) => refusalWhileHolding(lab, 8, bodyOf(max / 8)),
  },
  {
    row: "Client name",
    by: "HTTP",
    async run(lab, max) {
      const call = (length: number) =>
        lab.post("/api/Probe/count", ["[]"], { "x-sd-client-name": "a".repeat(length) });
      expect(await call(max)).toBe(0);
      return failureOf(call(max + 1));
    },
  },
  {
    row: "upload.maxFileBytes",
    quick: 64 * KiB,
    async run(lab, max) {
      expect(await upload(lab, [max])).toMatchObject([{ size: max }]);
      return failureOf(upload(lab, [max + 1]));
    },
  },
  ...["upload.maxFiles", "upload.maxFields"].map((option) => ({
    row: "upload.maxFiles, upload.maxFields",
    by: option,
    option,
    quick: 5,
    async run(lab: Lab, max: number) {
      const areFiles = option === "upload.maxFiles";
      const send = (count: number) => upload(lab, Array(count).fill(1), areFiles);
      expect(await send(max)).toHaveLength(areFiles ? max : 0);
      return failureOf(send(max + 1));
    },
  })),
];

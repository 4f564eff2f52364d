import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { framesOf, v3Format } from "./wire.js";

test("the byte examples in docs/protocol.md are what the encoder writes", () => {
  const page = readFileSync(new URL("../../docs/protocol.md", import.meta.url), "utf8");
  const documented = page
    .match(/^0\d 0\d .*/gm)!
    .map((line) =>
      line.replace(/'([^']*)'| /g, (_match, text = "") => Buffer.from(text).toString("hex")),
    );
  const written = [
    { name: "Math.add", body: [1, 2] },
    { name: "response", body: 3 },
    { name: "response", body: { file: Uint8Array.of(0xca, 0xfe) } },
    { name: "evt:on", body: { keys: ["a", "b"], data: 255n } },
    { name: "response", body: Array.from({ length: 8 }, (_, id) => ({ id, at: new Date(id) })) },
  ].map((message) => Buffer.concat(framesOf(v3Format, message)).toString("hex"));
  expect(documented).toEqual(written);
});

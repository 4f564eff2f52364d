import assert from "node:assert/strict";
import { ServiceError } from "trunkline/common";
import { expect, test } from "vitest";
import * as Y from "yjs";
import { decodeMessage, encodeMessage } from "../../../src/realtime/bus-message.js";
import { applyStored, applyUntrusted } from "../../../src/realtime/documents/apply-update.js";
import { GCM } from "../../../src/services/crypto/ciphers.js";
import { scaled } from "../scale.js";
import { fuzz, refused } from "./fuzz.js";
import { mutateBytes, mutateText } from "./mutations.js";
import { sampleUpdates } from "./sample-updates.js";

test("a document that took an update can be stored, loaded and edited", async () => {
  const { base, updates } = sampleUpdates();
  const docOf = (update) => {
    const doc = new Y.Doc();
    applyStored(Y, doc, update);
    return doc;
  };
  const contentOf = (doc: Y.Doc) => [
    doc.getText("body").toJSON(),
    doc.getArray("list").length,
    [...doc.getMap("map").keys()].sort(),
  ];
  const share = await fuzz("Document updates", {
    inputs: scaled(600, 40_000),
    make: (random) => new Uint8Array(mutateBytes(random, random.pick(updates))),
    check(update) {
      const doc = docOf(base);
      try {
        applyUntrusted(Y, doc, update);
      } catch (error) {
        return refused(error, ServiceError, "VALIDATION_FAILED", "BAD_MESSAGE");
      }
      const loaded = docOf(Y.encodeStateAsUpdate(doc));
      const vector = Y.encodeStateVector(loaded);
      loaded.getText("body").insert(0, "x");
      applyUntrusted(Y, doc, Y.encodeStateAsUpdate(loaded, vector));
      assert.deepEqual(contentOf(loaded), contentOf(doc));
      return true;
    },
  });
  expect(share).toBeGreaterThan(0.1);
});

test("a message of the bus is read from its own bytes, and never from their neighbours", async () => {
  const sample = encodeMessage("node", 7, { topic: "t", head: [{}], payload: new Uint8Array(20) });
  const read = (bytes) => {
    try {
      return decodeMessage(bytes);
    } catch (error) {
      return refused(error, Error);
    }
  };
  const share = await fuzz("Bus messages", {
    inputs: scaled(1000, 30_000),
    make: (random) => mutateBytes(random, sample),
    check(bytes) {
      const amid = Buffer.concat([sample, bytes, sample]).subarray(sample.length, -sample.length);
      const message = read(amid);
      assert.deepEqual(message, read(new Uint8Array(bytes)));
      return message !== false;
    },
  });
  expect(share).toBeGreaterThan(0.1);
});

test("an authenticated ciphertext opens only if it is unchanged", async () => {
  const key = new Uint8Array(32).fill(1);
  const samples = [0, 1, 2, 40].map((length) => {
    const data = new Uint8Array(length).fill(9);
    return { data, text: GCM.encrypt(key, data) };
  });
  const share = await fuzz("Ciphertexts", {
    inputs: scaled(1000, 30_000),
    make(random) {
      const sample = random.pick(samples);
      return { ...sample, given: mutateText(random, sample.text, [..."=+/-_A", "v1:"]) };
    },
    check({ data, text, given }) {
      const open = () => GCM.decrypt(key, given);
      if (given === text) assert.deepEqual(open(), data);
      else assert.throws(open);
      return given === text;
    },
  });
  expect(share).toBeGreaterThan(0.05);
});

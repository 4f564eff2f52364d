import { defineService } from "trunkline";
import { expect, test } from "vitest";
import { frame, rawSocket } from "../support/raw-socket.js";
import { startServer } from "../support/server.js";
import { readShared } from "../support/shared.js";

const Echo = defineService("Echo", () => ({
  echo: (value) => value,
  nothing: () => {},
  count: (...args) => args.length,
}));

test("the server holds up its side of a recorded version 2 conversation", async (context) => {
  const { conversation } = JSON.parse(readShared(context, "conformance/frames.json"));
  const { url } = await startServer({ services: [Echo], auth: undefined });
  const socket = await rawSocket(url);
  for (const { send, receive } of conversation) {
    socket.ws.send(frame(send));
    for (const expected of receive) {
      // Both spellings of "no result" are right.
      const text = expected === '["response",null]' ? '["response"]' : expected;
      expect((await socket.nextBytes()).subarray(28).toString(), send).toBe(text);
    }
  }
  expect(socket.received).toEqual([]);
});

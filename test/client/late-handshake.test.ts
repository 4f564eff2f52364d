import { once } from "node:events";
import { createServiceClient } from "trunkline/client";
import { expect, onTestFinished, test } from "vitest";
import { passOn, startProxy } from "../support/proxy.js";
import { rawSocket } from "../support/raw-socket.js";
import { failureOf, gate, startServer } from "../support/server.js";

test.for([2, 3] as const)(
  "a client of version %i comes back when an attempt that it gave up replaces its socket",
  async (protocol) => {
    const { port, url } = await startServer();
    const delayed = gate<{ far; handshake }>();
    const proxy = await startProxy(port, async (near, far) => {
      if (proxy.connections > 1) return passOn(near, far);
      const [handshake] = await once(near, "data");
      near.destroy();
      delayed.open({ far, handshake });
    });
    const client = createServiceClient("app", { url: proxy.url, protocol });
    onTestFinished(() => client.close());
    expect((await failureOf(client.connect())).code).toBe("CONNECT_FAILED");
    await client.connect();
    const states: string[] = [];
    client.on("state", (state) => states.push(state));

    const { far, handshake } = await delayed.promise;
    far.write(handshake);
    await expect.poll(() => states).toEqual(["reconnecting", "connected"]);

    // No attempt of its own is left, so this is someone else.
    await rawSocket(url, /\?(\S+)/.exec(String(handshake))![1]);
    await expect.poll(() => states).toEqual(["reconnecting", "connected", "closed"]);
  },
);

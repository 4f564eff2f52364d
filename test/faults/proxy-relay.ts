import type { Socket } from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Relay } from "../support/proxy.js";
import { createRandom } from "../support/random.js";

/** The most bytes that a connection carries: from part of a handshake to a few chunked messages. */
const LIFETIMES = [800, 5000, 50_000, 50_000, 500_000, 500_000, 16_000_000];
const CUTS = ["close", "reset", "clientOnly", "serverOnly", "late"] as const;

/**
 * A bad network. The seed and a connection's number settle after how many bytes it is cut, and how.
 * With `silences`, some connections also go dead with no word to either end.
 */
export function createFaultyRelay(seed: number, { silences = false } = {}) {
  const kinds = [...CUTS, ...(silences ? (["silence"] as const) : [])];
  const counts: Record<string, number> = Object.fromEntries(
    ["split", "stall", ...kinds].map((kind) => [kind, 0]),
  );
  const network = { counts, isFaulty: true, relay: undefined as unknown as Relay };
  let connections = 0;

  network.relay = (near, far) => {
    const number = connections++;
    const { int, chance, pick } = createRandom(seed + 7919 * number);
    const cut = silences && number % 40 === 7 ? "silence" : CUTS[number % CUTS.length];
    let bytesLeft = int(1, pick(LIFETIMES));
    let isCut = false;
    // So that a quiet connection's turn comes too.
    const fuse = setTimeout(() => (bytesLeft = Math.min(bytesLeft, 100)), int(500, 3000));
    near.on("close", () => clearTimeout(fuse));

    /** `rest` is what was on its way to `to`. */
    async function sever(to: Socket, rest: Buffer) {
      isCut = true;
      counts[cut]++;
      if (cut === "silence") return;
      if (cut === "reset") return void [near, far].forEach((socket) => socket.resetAndDestroy());
      if (cut !== "serverOnly") near.destroy();
      if (cut === "serverOnly") far.destroy();
      // Long enough for the client to come back while the server still has its last socket.
      if (cut !== "close") await sleep(int(50, 600));
      if (cut === "late" && to === far) far.write(rest);
      for (const socket of [near, far]) socket.destroySoon();
    }

    async function carry(from: Socket, to: Socket) {
      for await (let bytes of from.iterator({ destroyOnReturn: false })) {
        if (!network.isFaulty && !isCut) to.write(bytes);
        while (network.isFaulty && bytes.length > 0 && !isCut) {
          const wanted = chance(0.4) ? int(1, pick([3, 30, bytes.length])) : bytes.length;
          const size = Math.min(wanted, bytes.length, bytesLeft);
          to.write(bytes.subarray(0, size));
          bytes = bytes.subarray(size);
          if ((bytesLeft -= size) === 0) void sever(to, bytes);
          else if (bytes.length > 0) counts.split++;
          if (chance(0.02)) await sleep(int(1, 80), counts.stall++);
          else await nextTurn();
          if (!network.isFaulty && !isCut) to.write(bytes);
        }
      }
    }

    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      const passOnEnd = () => isCut || to.destroySoon();
      carry(from, to).then(passOnEnd, passOnEnd);
    }
  };
  return network;
}

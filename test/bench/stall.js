import { Child } from "./child.js";

const TRANSPORTS = ["version 3", "version 2", "HTTP"];
const DIRECTIONS = ["request", "reply"];
const MODES = { inline: false, offloaded: {} };

/** The server's longest event-loop stall during one big call, with `offload` off and on in turn. */
async function measureShape(shape, onProgress) {
  const client = new Child("stall client", "stall-main.js");
  const servers = Object.keys(MODES).map((mode) => ({
    mode,
    child: new Child(`${mode} server`, "stall-main.js"),
  }));
  const children = [client, ...servers.map(({ child }) => child)];
  try {
    const [bytes] = await Promise.all(children.map((child) => child.ask("prepare", { shape })));
    for (const server of servers) {
      server.port = await server.child.ask("serve", { offload: MODES[server.mode] });
    }
    const cases = [];
    for (const transport of TRANSPORTS) {
      for (const direction of DIRECTIONS) {
        onProgress(`${transport}, ${direction}`);
        const result = { transport, direction };
        for (const { mode, child, port } of servers) {
          await child.ask("startWatching");
          const callMs = await client.ask("call", { port, transport, direction });
          result[mode] = { callMs, stallMs: await child.ask("stopWatching", { direction }) };
        }
        cases.push({ ...result, ratio: result.offloaded.stallMs / result.inline.stallMs });
      }
    }
    return { shape, bytes, cases };
  } finally {
    await Promise.all(children.map((child) => child.stop()));
  }
}

export async function measureStall(settings, onProgress) {
  const shapes = [];
  for (const shape of settings.shapes) {
    shapes.push(await measureShape(shape, (step) => onProgress(`${shape}, ${step}`)));
  }
  return { kind: "stall", shapes };
}

// The Web Worker's script. The page reports what it throws.
import { Relay } from "./relay.js";
import { type Opening, RELAY_VERSION } from "./relay-messages.js";

addEventListener("message", ({ data, ports }: MessageEvent<Opening>) => {
  if (data.relayVersion !== RELAY_VERSION) {
    throw new Error("The worker and the page are from different releases of Trunkline.");
  }
  new Relay(data, ports[0]!);
});

postMessage("started");

import { Child } from "../child.js";
import { SUBJECT } from "../libraries.js";
import { HOST } from "../methods.js";
import { smallCalls } from "./calls.js";
import { check, echo } from "./steps.js";

/** Node or Fastify writes these for any route. */
const AUTOMATIC = ["connection", "content-length", "date", "keep-alive"];

export const httpCalls = smallCalls({ clients: 64, inFlight: 1 });

/** Asks a real Trunkline server, so that the bare route's headers cannot fall out of step. */
export async function setUpHeaders() {
  const server = new Child("server that gives the headers");
  try {
    const port = await server.ask("serve", { library: SUBJECT, options: {} });
    const response = await fetch(`http://${HOST}:${port}/api/Bench/echo`, {
      method: "POST",
      headers: { "x-sd-client-name": "bench" },
      body: "[{}]",
    });
    check(response.ok, await response.text());
    const headers = [...response.headers].filter(([name]) => !AUTOMATIC.includes(name));
    return { options: { responseHeaders: Object.fromEntries(headers) } };
  } finally {
    await server.stop();
  }
}

/** First makes sure that this server does verify tokens. */
export async function tokenCalls(connect, { jwtSecret }) {
  const stranger = await connect({ signWith: `not ${jwtSecret}` });
  const refusal = await echo(stranger).catch((error) => error.message);
  check(refusal?.includes("INVALID_TOKEN"), "a token with a wrong signature was let in");
  return httpCalls(connect);
}

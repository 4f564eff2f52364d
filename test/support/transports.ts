import { request } from "node:http";
import { connectClient } from "./server.js";

/** One HTTP request on a connection of its own, so that nothing stays open after it. */
export function http(
  url: string,
  { method = "GET", headers = {}, body = undefined as any, path = undefined as any } = {},
) {
  return new Promise<{
    status: number;
    headers: any;
    bytes: Buffer;
    text: string;
    json: () => any;
  }>((resolve, reject) => {
    const outgoing = request(
      url,
      { method, headers, agent: false, ...(path && { path }) },
      async (response) => {
        const bytes = Buffer.concat(await response.toArray());
        const text = bytes.toString();
        resolve({
          status: response.statusCode!,
          headers: response.headers,
          bytes,
          text,
          json: () => JSON.parse(text),
        });
      },
    );
    outgoing.on("error", reject).end(body);
  });
}

export interface Caller {
  call(service: string, method: string, ...args: unknown[]): Promise<any>;
  /** A call that `signal` gives up. */
  callUntil(signal: AbortSignal, service: string, method: string, ...args: unknown[]): Promise<any>;
  stream(service: string, method: string, ...args: unknown[]): AsyncIterable<any>;
  /** Ends the caller's connections without a word. */
  vanish(): void;
}

const toError = (body) => Object.assign(new Error(body.message), body);

/** The items of a response of Server-Sent Events. */
async function* readEvents(pending: Promise<any>) {
  const response = (await pending).setEncoding("utf8");
  if (response.statusCode !== 200) throw toError(JSON.parse((await response.toArray()).join("")));
  let rest = "";
  for await (const text of response) {
    const events = (rest + text).split("\n\n");
    rest = events.pop()!;
    for (const event of events) {
      const [, name, data] = /^(?:event: (.*)\n)?data: (.*)$/s.exec(event) ?? [];
      if (name === "end") return;
      if (name === "error") throw toError(JSON.parse(data));
      if (data !== undefined) yield JSON.parse(data);
    }
  }
  throw new Error("The stream was cut short.");
}

async function overHttp(url: string, { token = "", name = "app" } = {}): Promise<Caller> {
  const headers = { "x-sd-client-name": name, ...(token && { authorization: `Bearer ${token}` }) };
  const gone = new AbortController();
  function post(service, method, args, signal) {
    const outgoing = request(`${url}/api/${service}/${method}`, {
      method: "POST",
      headers,
      agent: false,
      signal,
    });
    return new Promise<any>((resolve, reject) =>
      outgoing.on("response", resolve).on("error", reject).end(JSON.stringify(args)),
    );
  }
  return {
    callUntil: (signal, service, method, ...args) =>
      post(service, method, args, signal).then((response) => response.toArray()),
    stream: (service, method, ...args) => readEvents(post(service, method, args, gone.signal)),
    vanish: () => gone.abort(),
    async call(service, method, ...args) {
      const response = await http(`${url}/api/${service}/${method}`, {
        method: "POST",
        headers,
        body: JSON.stringify(args),
      });
      if (response.status === 200) return response.json();
      const body = response.json();
      throw Object.assign(new Error(body.message), body, {
        status: response.status,
        remoteStack: body.stack,
      });
    },
  };
}

const overSocket =
  (protocol: 2 | 3) =>
  async (url: string, { token = "", name = "app" } = {}): Promise<Caller> => {
    const client = await connectClient({ url, protocol }, name);
    if (token) await client.auth(token);
    return {
      callUntil: (signal, service, method, ...args) =>
        client.send(service, method, args, { signal }),
      stream: (service, method, ...args) => client.send(service, method, args),
      vanish: () => void client.close(),
      call: (service, method, ...args) =>
        client.send(service, method, args).catch((error) => {
          throw Object.assign(error, { remoteStack: error.cause?.stack });
        }),
    };
  };

/** Every way to make a call, behind one interface. */
export const TRANSPORTS = [
  { transport: "HTTP", open: overHttp },
  { transport: "version 2", open: overSocket(2) },
  { transport: "version 3", open: overSocket(3) },
];

/** Those that can carry a stream, and tell the server of a cancelled call. */
export const STREAMING = TRANSPORTS.filter(({ transport }) => transport !== "version 2");

export const PROTOCOLS = [2, 3] as const;

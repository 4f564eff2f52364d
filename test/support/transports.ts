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
}

async function overHttp(url: string, { token = "", name = "app" } = {}): Promise<Caller> {
  const headers = { "x-sd-client-name": name, ...(token && { authorization: `Bearer ${token}` }) };
  return {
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

export const PROTOCOLS = [2, 3] as const;

// One keep-alive connection with one request at a time. Node's own clients cost more for each
// request than the servers do, and would be what is measured.
import { once } from "node:events";
import { connect } from "node:net";

/** The body, or nothing while some of the response has yet to come. */
function readBody(text) {
  const start = text.indexOf("\r\n\r\n") + 4;
  if (start < 4) return undefined;
  const length = /\r\ncontent-length: (\d+)/i.exec(text)?.[1];
  if (length) return text.length >= start + Number(length) ? text.slice(start) : undefined;
  if (!text.endsWith("\r\n0\r\n\r\n")) return undefined;
  // Sizes and chunks alternate, and compact JSON has no line break of its own.
  const lines = text.slice(start).split("\r\n");
  return lines.filter((_, i) => i % 2 === 1).join("");
}

/** `prefix`, `wrap` and `unwrap` are a library's form of a call. Bodies must be ASCII. */
export async function connectHttp(host, port, { prefix, wrap, unwrap, headers = {} }) {
  const socket = connect({ host, port, noDelay: true }).setEncoding("latin1");
  await once(socket, "connect");
  const all = { host: `${host}:${port}`, "content-type": "application/json", ...headers };
  const head = Object.entries(all)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join("");
  let received = "";
  let pending;

  socket.on("data", (text) => {
    received += text;
    const body = readBody(received);
    if (body === undefined) return;
    if (received.startsWith("HTTP/1.1 200")) pending.resolve(unwrap(JSON.parse(body)));
    else pending.reject(new Error(received));
    received = "";
  });
  socket.on("end", () => pending?.reject(new Error("The server closed the connection.")));

  function call(method, argument) {
    const body = JSON.stringify(wrap(argument));
    socket.write(
      `POST ${prefix}${method} HTTP/1.1\r\n${head}content-length: ${body.length}\r\n\r\n${body}`,
    );
    return new Promise((resolve, reject) => (pending = { resolve, reject }));
  }
  return { call };
}

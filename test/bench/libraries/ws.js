// The least that calls over `ws` can be: a frame for each message, with JSON and an id, and no
// checks, errors or limits. Bytes are a binary frame that starts with the id, and only echo.
import { once } from "node:events";
import { WebSocket, WebSocketServer } from "ws";

const ID_BYTES = 4;

export const features = ["socket", "bytes", "events"];

export async function serve(host, createMethods) {
  const topics = new Map();
  const methods = createMethods((topic, event) => {
    const frame = Buffer.from(JSON.stringify({ topic, event }));
    for (const socket of topics.get(topic)) socket.send(frame, { binary: false });
  });
  const join = (topic, socket) => {
    if (!topics.has(topic)) topics.set(topic, new Set());
    topics.get(topic).add(socket);
  };

  const server = new WebSocketServer({ host, port: 0 });
  server.on("connection", (socket) => {
    socket.on("message", async (frame, isBinary) => {
      if (isBinary) return socket.send(await methods.echo(frame));
      const { id, method, argument } = JSON.parse(frame.toString());
      const result = method === "join" ? join(argument, socket) : await methods[method](argument);
      socket.send(JSON.stringify({ id, result }));
    });
  });
  await once(server, "listening");
  return server.address().port;
}

export async function connect(host, port) {
  const socket = new WebSocket(`ws://${host}:${port}`, { perMessageDeflate: false });
  const pending = new Map();
  const listeners = new Map();
  let lastId = 0;

  function settle(id, result) {
    pending.get(id)(result);
    pending.delete(id);
  }

  function call(method, argument) {
    const id = ++lastId;
    if (argument instanceof Uint8Array) {
      const header = Buffer.alloc(ID_BYTES);
      header.writeUInt32BE(id);
      socket.send(Buffer.concat([header, argument]));
    } else {
      socket.send(JSON.stringify({ id, method, argument }));
    }
    return new Promise((resolve) => pending.set(id, resolve));
  }

  function listen(topic, callback) {
    listeners.set(topic, callback);
    return call("join", topic);
  }

  socket.on("message", (frame, isBinary) => {
    if (isBinary) return settle(frame.readUInt32BE(), frame.subarray(ID_BYTES));
    const { id, result, topic, event } = JSON.parse(frame.toString());
    if (id === undefined) listeners.get(topic)(event);
    else settle(id, result);
  });
  await once(socket, "open");
  return { call, listen };
}

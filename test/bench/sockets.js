import { once } from "node:events";
import { createServer } from "node:http";
import { WebSocket, WebSocketServer } from "ws";

export async function listenHttp(host, handler) {
  // Connections sit idle while the other libraries take their turns.
  const server = createServer({ keepAliveTimeout: 0 }, handler);
  await once(server.listen(0, host), "listening");
  return server.address().port;
}

export async function listenWs(host, attach) {
  const server = new WebSocketServer({ host, port: 0 });
  attach(server);
  await once(server, "listening");
  return server.address().port;
}

export async function openWs(host, port) {
  const socket = new WebSocket(`ws://${host}:${port}`, { perMessageDeflate: false });
  await once(socket, "open");
  return socket;
}

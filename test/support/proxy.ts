import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** Joins the client's end of a connection to the server's. */
export type Relay = (near: Socket, far: Socket) => void;

export const passOn: Relay = (near, far) => {
  near.on("close", () => far.destroy()).pipe(far);
  far.on("close", () => near.destroy()).pipe(near);
};

/** A loopback proxy in front of a port, whose connections a test can cut, stall or refuse. */
export async function startProxy(targetPort: number, relay = passOn) {
  const sockets = new Set<Socket>();
  const proxy = {
    url: "",
    targetPort,
    isRefusing: false,
    connections: 0,
    cut: () => sockets.forEach((socket) => socket.destroy()),
    stall: () => sockets.forEach((socket) => socket.unpipe().pause()),
  };
  const server = createServer((near) => {
    proxy.connections++;
    if (proxy.isRefusing) return void near.destroy();
    const far = connect(proxy.targetPort, "127.0.0.1");
    for (const socket of [near, far]) {
      sockets.add(socket.setNoDelay());
      socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    }
    relay(near, far);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  onTestFinished(() => {
    proxy.cut();
    server.close();
  });
  return proxy;
}

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** A loopback proxy in front of a port, whose connections a test can cut, stall or refuse. */
export async function startProxy(targetPort: number) {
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
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from.on("error", () => {}).on("close", () => (sockets.delete(from), to.destroy()));
      from.pipe(to);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  proxy.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  onTestFinished(() => {
    proxy.cut();
    server.close();
  });
  return proxy;
}

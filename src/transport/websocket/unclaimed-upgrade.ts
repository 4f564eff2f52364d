import type { IncomingMessage, Server } from "node:http";
import type { Duplex } from "node:stream";

/**
 * A listener for `upgrade`. Node serves a request with an `Upgrade` header as a plain one only while
 * no one listens for upgrades, and Java's HTTP client sends `Upgrade: h2c` with every request. So
 * where no other listener could take an upgrade, this hands it back to the server without the header.
 */
export function serveUnclaimedUpgrade(
  this: Server,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): void {
  const isAlone = this.listeners("upgrade").every((other) => other === serveUnclaimedUpgrade);
  // Each Trunkline on a server adds this listener, and the first to run clears the header.
  if (!isAlone || request.headers.upgrade === undefined) return;
  request.headers.upgrade = undefined;

  const { method, url, httpVersion, rawHeaders } = request;
  const lines = [`${method} ${url} HTTP/${httpVersion}`];
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at]!.toLowerCase() !== "upgrade")
      lines.push(`${rawHeaders[at]}: ${rawHeaders[at + 1]}`);
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join("\r\n")}\r\n\r\n`, "latin1"), head]));
  this.emit("encrypted" in socket ? "secureConnection" : "connection", socket);
}

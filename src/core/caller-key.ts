import { isIPv4, isIPv6 } from "node:net";
import type { ServiceContext } from "./context.js";

/** Some proxies forward the caller's port too, which changes with each connection. */
const WITH_PORT = /^(?:\[(.+)\]|([\d.]+))(?::\d+)?$/;

function groupsOf(address: string): string[] {
  // URL writes each address in one way: lower case, no leading zeros, no dotted tail.
  const text = new URL(`http://[${address.replace(/%.*/, "")}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = text.split("::").map((part) => (part ? part.split(":") : []));
  return [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
}

function networkOf(ip: string): string {
  const match = WITH_PORT.exec(ip);
  const address = match?.[1] ?? match?.[2] ?? ip;
  if (isIPv4(address)) return address;
  if (!isIPv6(address)) return "unknown";
  const groups = groupsOf(address);
  // One subscriber has a whole /64 to pick addresses from.
  if (groups.slice(0, 6).join(":") !== "0:0:0:0:0:ffff")
    return `${groups.slice(0, 4).join(":")}::/64`;
  // An IPv4 caller, as a server that listens on both families sees it.
  const words = groups.slice(6).map((group) => parseInt(group, 16));
  return words.flatMap((word) => [word >> 8, word & 0xff]).join(".");
}

/** Who is calling, in a form that stays the same across connections and transports. */
export function callerKeyOf(ctx: ServiceContext<unknown>): string {
  const { userId } = ctx;
  return userId === undefined ? `ip:${networkOf(ctx.ip ?? "")}` : `user:${userId}`;
}

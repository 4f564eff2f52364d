import type * as Y from "yjs";
import { loadPeer } from "../../common/load-peer.js";

export type Yjs = typeof Y;

/** Yjs is an optional peer, so no file of the server may import a value from it. */
export function loadYjs(): Promise<Yjs> {
  return loadPeer("yjs", () => import("yjs"), "A shared document needs a package");
}

import { toHex } from "../../common/hex.js";

/**
 * Starts each alias and savepoint that policies add. A caller cannot guess it, so cannot refer to
 * them or hide them with a name of its own, however loosely a database compares names.
 */
export const PRIVATE = `p${toHex(crypto.getRandomValues(new Uint8Array(8)))}`;

/** `npm run faults` asks for the long forms. */
export const IS_LONG = process.env.TRUNKLINE_FAULTS === "long";

/** The quick forms always use the same inputs. A failure of a long form names its seed. */
export const SEED = Number(process.env.TRUNKLINE_SEED ?? (IS_LONG ? Date.now() % 2 ** 31 : 1));

export const scaled = <T>(quick: T, long: T): T => (IS_LONG ? long : quick);

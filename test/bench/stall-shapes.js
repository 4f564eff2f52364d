const list = (length, make) => Array.from({ length }, (_, i) => make(i));
const tree = (depth) => (depth ? { left: tree(depth - 1), right: tree(depth - 1) } : "a last leaf");

/** Values of about 30 MB as plain JSON. */
export const SHAPES = {
  rows: () =>
    list(250_000, (id) => ({
      id,
      name: `Customer ${id}`,
      email: `customer${id}@example.com`,
      balance: id / 4,
      active: id % 2 === 0,
      tags: ["new"],
    })),
  keys: () => Object.fromEntries(list(1_000_000, (i) => [`key-${i}`, `the value ${i}`.slice(-14)])),
  tree: () => tree(20),
  strings: () => list(3, (i) => `Line ${i} of a long text.\n`.repeat(420_000)),
};

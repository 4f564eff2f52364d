const _ = undefined;

function table(name, columns: string[], rows: unknown[][]) {
  const typeOf = (column) =>
    /name|city/.test(column) ? { type: "varchar", length: 5 } : { type: "int" };
  const records = rows.map((row) =>
    Object.fromEntries(columns.map((column, at) => [column, row[at]])),
  );
  const defs = columns.map((column) => ({
    name: column,
    dataType: typeOf(column),
    nullable: column !== "id",
  }));
  return [
    { type: "createTable", table: { name }, columns: defs, primaryKey: ["id"] },
    { type: "insert", table: { name }, records },
  ];
}

const indexOn = (name, column) => ({
  type: "addIndex",
  table: { name },
  index: { name: `by_${name}`, columns: [{ name: column }] },
});

/** Users with posts and tags, and a table big enough that a planner prefers its indexes. */
// prettier-ignore
export const SETUP = [
  ...table("User", ["id", "name", "city", "boss"], [[1, "ann", "oslo"], [2, "bob", "lima", 1], [3, "cy", _, 1], [4, "di", "oslo", 2]]),
  ...table("Post", ["id", "userId", "score"], [[10, 1, 5], [11, 1, 9], [12, 1, 5], [20, 2, 7], [40, 4, 1], [41, 4, 8], [90, _, 3]]),
  ...table("Tag", ["id", "postId", "name"], [[1, 10, "a"], [2, 11, "b"], [3, 11, "c"], [4, 20, "d"]]),
  ...table("Big", ["id", "parent"], Array.from({ length: 3000 }, (_, id) => [id, id >> 1])),
  indexOn("Big", "parent"),
];

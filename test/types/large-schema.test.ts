import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { entrySources, ROOT } from "../support/entries.js";

/** Tables in one ring, each related to both neighbours, to itself and to one far off, and each queried. */
function schemaOf(count: number) {
  const all = (write: (n: number) => string) =>
    Array.from({ length: count }, (_, n) => write(n)).join("\n");
  const table = (n: number) => `T${n % count}`;
  return `import { createDbContext, type DbContextExecutor, defineDbContext, expr, Table } from "trunkline/orm";
    ${all(
      (n) => `const T${n} = Table("T${n}").columns((c) => ({
      id: c.int().autoIncrement(), name${n}: c.varchar(50), note: c.text().nullable(), at: c.datetime(),
      price: c.decimal(10, 2).default(0), nextId: c.int(), farId: c.int(), parentId: c.int().nullable(),
    })).primaryKey("id").indexes((i) => [i.index("name${n}").unique()]).relations((r) => ({
      next: r.foreignKey(["nextId"], () => ${table(n + 1)}),
      far: r.foreignKey(["farId"], () => ${table(n * 7 + 3)}),
      parent: r.foreignKey(["parentId"], () => T${n}),
      previous: r.foreignKeyTarget(() => ${table(n + count - 1)}, "next"),
    }));`,
    )}
    declare const executor: DbContextExecutor;
    const db = createDbContext(defineDbContext({ tables: { ${all((n) => `t${n}: T${n},`)} } }), executor);
    ${all(
      (
        n,
      ) => `const rows${n} = await db.t${n}().include((t) => t.next.next).where((t) => [expr.eq(t.id, 1)]).execute();
      const name${n}: string | undefined = rows${n}[0]?.next?.next?.name${(n + 2) % count};`,
    )}
    // @ts-expect-error -- proof that the types have not decayed to any
    rows0[0]?.next?.next?.name0;`;
}

function check(source: string) {
  const path = join(ROOT, "test/types/large-schema.virtual.ts");
  const paths = Object.fromEntries(
    Object.entries(entrySources("node")).map(([entry, file]) => [entry, [file]]),
  );
  const options = {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    strict: true,
    types: [],
    noEmit: true,
    paths,
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => (file === path ? source : ts.sys.readFile(file));
  const program = ts.createProgram([path], options, host);
  const diagnostics = program.getSemanticDiagnostics(program.getSourceFile(path));
  const errors = diagnostics.map(({ messageText }) =>
    ts.flattenDiagnosticMessageText(messageText, "\n"),
  );
  const comparisons = program.getRelationCacheSizes().assignable;
  return { errors, comparisons, instantiations: program.getInstantiationCount() };
}

test("100 related tables need no annotations, and cost the compiler in proportion to their number", () => {
  const [small, large] = [check(schemaOf(25)), check(schemaOf(100))];
  expect(large.errors).toEqual([]);
  expect(large.instantiations).toBeLessThan(200_000);
  expect(large.instantiations).toBeLessThan(small.instantiations * 4.5);
  expect(large.comparisons).toBeLessThan(small.comparisons * 4.5);
}, 180_000);

import { join } from "node:path";
import ts from "typescript";
import { beforeAll, expect, test } from "vitest";
import { entrySources, ROOT } from "../support/entries.js";

const [IN_NODE, ELSEWHERE] = [entrySources("node"), entrySources("default")];
let program: ts.Program;
let checker: ts.TypeChecker;

beforeAll(() => {
  const files = [...Object.values(IN_NODE), ...Object.values(ELSEWHERE)];
  program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, strict: true });
  checker = program.getTypeChecker();
}, 180_000);

/** Whether the project declares it, and the published declarations show it to users. */
function isPublic({ declarations: [node] = [] }: ts.Symbol) {
  if (!node?.getSourceFile().fileName.startsWith(join(ROOT, "src"))) return false;
  if (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier)
    return false;
  if (ts.getNameOfDeclaration(node)?.kind === ts.SyntaxKind.PrivateIdentifier) return false;
  return !ts.getJSDocTags(node).some(({ tagName }) => tagName.text === "internal");
}

function membersOf(symbol: ts.Symbol) {
  const types = [
    ...(symbol.flags & ts.SymbolFlags.Type ? [checker.getDeclaredTypeOfSymbol(symbol)] : []),
    ...(symbol.flags & ts.SymbolFlags.Value ? [checker.getTypeOfSymbol(symbol)] : []),
  ];
  const members = types
    .flatMap((type) => (type.isUnion() ? type.types : [type]))
    .flatMap((type) => checker.getPropertiesOfType(type))
    .filter(isPublic);
  return [...new Set(members.map((member) => checker.symbolToString(member)))].sort();
}

/** A line for each export, with its members. `values` are those that exist at run time. */
function describeEntry(file: string, values: string[]) {
  const entry = checker.getSymbolAtLocation(program.getSourceFile(file)!)!;
  const lines = checker.getExportsOfModule(entry).map((exported) => {
    const { name, flags } = exported;
    const members = membersOf(
      flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported,
    );
    const kind = values.includes(name) ? "value" : "type";
    return `${kind} ${name}${members.length > 0 ? `: ${members.join(" ")}` : ""}\n`;
  });
  return lines.sort().join("");
}

const describeModule = async (file: string) => describeEntry(file, Object.keys(await import(file)));

// What is exported is kept for ever. Accept an addition with `npx vitest run test/package/exports -u`.
test.for(Object.keys(IN_NODE))("%s exports what its snapshot lists", async (entry) => {
  const snapshot = `exports/${entry.replace("/", "-")}.txt`;
  await expect(await describeModule(IN_NODE[entry])).toMatchFileSnapshot(snapshot);
});

test("the client has the same exports in a browser as in Node", async () => {
  const entry = "trunkline/client";
  expect(ELSEWHERE[entry]).not.toBe(IN_NODE[entry]);
  expect(await describeModule(ELSEWHERE[entry])).toBe(await describeModule(IN_NODE[entry]));
});

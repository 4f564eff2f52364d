import ts from "typescript";
import { entrySources, ROOT } from "../support/entries.js";

const entries = entrySources("node");
const program = ts.createProgram(Object.values(entries), {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  types: ["node"],
  strict: true,
});
const checker = program.getTypeChecker();

const isOurs = (symbol: ts.Symbol) =>
  symbol.declarations?.[0].getSourceFile().fileName.startsWith(`${ROOT}src/`);

function namesIn(type: ts.Type, wholes: string[], prefix: string): string[] {
  const fields = (type.isUnion() ? type.types : [type]).flatMap((form) => form.getProperties());
  return fields.filter(isOurs).flatMap((field) => {
    const name = prefix + field.name;
    if (wholes.includes(name)) return [name];
    const inner = namesIn(checker.getTypeOfSymbol(field), wholes, `${name}.`);
    return inner.length > 0 ? inner : [name];
  });
}

/** The options in an exported type, as paths such as `auth.jwtSecret`. It does not look inside `wholes`. */
export function optionNames(entry: string, typeName: string, wholes: string[] = []) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(entries[entry])!)!;
  const symbol = checker.getExportsOfModule(module).find(({ name }) => name === typeName);
  if (!symbol) throw new Error(`${entry} does not export ${typeName}.`);
  return [...new Set(namesIn(checker.getDeclaredTypeOfSymbol(symbol), wholes, ""))];
}

import { dirname, resolve } from "node:path";
import ts from "typescript";
import { entrySources, ROOT } from "../support/entries.js";

const OPTIONS: ts.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  lib: ["lib.es2023.d.ts", "lib.dom.d.ts", "lib.dom.iterable.d.ts"],
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ["node"],
  strict: true,
  verbatimModuleSyntax: true,
  skipLibCheck: true,
  noEmit: true,
  paths: Object.fromEntries(
    Object.entries(entrySources("node")).map(([entry, source]) => [entry, [source]]),
  ),
};

function createHost(modules: Map<string, string>): ts.CompilerHost {
  const host = ts.createCompilerHost(OPTIONS);
  const { getSourceFile } = host;
  const folders = new Set([...modules.keys()].map((path) => dirname(path)));
  const parsed = new Map<string, ts.SourceFile | undefined>();
  host.getCurrentDirectory = () => ROOT;
  host.readFile = (path) => modules.get(resolve(path)) ?? ts.sys.readFile(path);
  host.fileExists = (path) => modules.has(resolve(path)) || ts.sys.fileExists(path);
  host.directoryExists = (path) => folders.has(resolve(path)) || ts.sys.directoryExists(path);
  host.getSourceFile = (path, ...rest) => {
    if (!parsed.has(path)) parsed.set(path, getSourceFile(path, ...rest));
    return parsed.get(path);
  };
  return host;
}

function describe({ file, start = 0, code, messageText }: ts.Diagnostic) {
  const line = file ? file.getLineAndCharacterOfPosition(start).line + 1 : 0;
  return `line ${line}: TS${code} ${ts.flattenDiagnosticMessageText(messageText, "\n")}`;
}

/**
 * Type-checks modules, given as text by absolute path, against the package's source, and gives the
 * errors of each. They share a program, but for those whose augmentations would reach the others.
 */
export function typeCheck(modules: Map<string, string>): Map<string, string[]> {
  const host = createHost(modules);
  const paths = [...modules.keys()];
  const alone = paths.filter((path) => /^declare (module|global)\b/m.test(modules.get(path)!));
  const groups = [paths.filter((path) => !alone.includes(path)), ...alone.map((path) => [path])];

  const errors = new Map<string, string[]>();
  for (const group of groups) {
    const program = ts.createProgram(group, OPTIONS, host);
    for (const path of group) {
      const file = program.getSourceFile(path)!;
      const diagnostics = [
        ...program.getOptionsDiagnostics(),
        ...program.getSyntacticDiagnostics(file),
        ...program.getSemanticDiagnostics(file),
      ];
      errors.set(path, diagnostics.map(describe));
    }
  }
  return errors;
}

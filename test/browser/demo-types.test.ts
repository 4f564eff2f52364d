import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { entrySources, ROOT } from "../support/entries.js";

test("the demo's page type-checks against its services and tables", { timeout: 180_000 }, () => {
  const paths = Object.fromEntries(
    Object.entries(entrySources("default")).map(([entry, source]) => [entry, [source]]),
  );
  const { fileNames, options, errors } = ts.getParsedCommandLineOfConfigFile(
    join(ROOT, "www/jsconfig.json"),
    { paths },
    { ...ts.sys, onUnRecoverableConfigFileDiagnostic: () => {} },
  )!;
  expect(fileNames).toContain(join(ROOT, "www/main.js"));
  expect(options).toMatchObject({ checkJs: true, strict: true });

  const program = ts.createProgram(fileNames, options);
  const found = fileNames.flatMap((name) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(name)),
  );
  expect(ts.formatDiagnostics([...errors, ...found], ts.createCompilerHost(options))).toBe("");
});

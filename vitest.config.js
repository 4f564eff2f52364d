import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));

// Tests import the public entries by name, and get their source.
const alias = Object.entries(exports).map(([entry, target]) => {
  const source = (target.node ?? target).replace("./dist/", "./src/").replace(/\.js$/, ".ts");
  return {
    find: new RegExp(`^trunkline${entry.slice(1)}$`),
    replacement: fileURLToPath(new URL(source, import.meta.url)),
  };
});

// Set here, because a test's own thread or process reads it only once.
process.env.TZ = "UTC";

export default defineConfig(({ mode }) => ({
  resolve: { alias },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/database-servers.ts",
    env: mode === "long" ? { TRUNKLINE_FAULTS: "long" } : {},
    testTimeout: mode === "long" ? 600_000 : 60_000,
    hookTimeout: 60_000,
    maxWorkers: mode === "long" ? 1 : 2,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 10 } },
  },
}));

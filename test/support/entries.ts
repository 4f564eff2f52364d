import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Each package entry's source, under one export condition. */
export function entrySources(condition: "node" | "default"): Record<string, string> {
  const { name, exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  return Object.fromEntries(
    Object.entries<any>(exports)
      .map(([entry, target]) => [entry, target[condition] ?? target.default ?? target])
      .filter(([, target]) => target.endsWith(".js"))
      .map(([entry, target]) => [
        name + entry.slice(1),
        join(ROOT, target.replace("./dist/", "src/").replace(/\.js$/, ".ts")),
      ]),
  );
}

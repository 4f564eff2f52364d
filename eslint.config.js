import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import { builtinModules } from "node:module";
import tseslint from "typescript-eslint";

/** Each folder of `src`, and the folders that it may import values from. Types are free. */
const LAYERS = {
  common: [],
  node: [],
  protocol: ["common"],
  orm: ["common"],
  db: ["common", "node", "orm"],
  client: ["common", "protocol", "orm"],
  crdt: ["common", "client"],
  config: ["common", "node"],
  worker: ["common", "protocol"],
  core: ["common", "config", "worker"],
  backend: ["common", "node"],
  realtime: ["common", "node", "protocol", "core", "backend"],
  transport: ["common", "node", "protocol", "worker", "core", "realtime"],
  services: ["common", "node", "core", "orm", "db"],
  server: ["common", "protocol", "config", "core", "realtime", "transport", "services"],
  demo: [],
};
const IN_BROWSERS = ["common", "protocol", "orm", "client", "crdt"];
const NODE_ONLY_FILES = ["src/client/node-socket.ts"];
const KNOW_NO_TRANSPORT = ["core", "realtime"];

const ban = (regex, message) => ({ regex, message, allowTypeImports: true });

function layerRules(layer, inBrowsers) {
  const allowed = LAYERS[layer];
  const banned = [...Object.keys(LAYERS), "entries"].filter(
    (other) => other !== layer && !allowed.includes(other),
  );
  const patterns = [
    ban(
      `^(\\.\\./)+(${banned.join("|")})/`,
      `${layer} may import only: ${allowed.join(", ") || "its own files"}.`,
    ),
  ];
  if (layer !== "demo") patterns.push(ban("^trunkline", "Import the file, not a package entry."));
  if (KNOW_NO_TRANSPORT.includes(layer)) {
    patterns.push(ban("^(fastify|@fastify/.*|ws)$", `${layer} knows no transport.`));
  }
  if (inBrowsers) {
    patterns.push(ban(`^(node:.*|ws|${builtinModules.join("|")})$`, `${layer} runs in browsers.`));
  }
  return {
    "@typescript-eslint/no-restricted-imports": ["error", { patterns }],
    "no-restricted-globals": inBrowsers ? ["error", "Buffer", "process", "setImmediate"] : "off",
  };
}

export default defineConfig(
  { ignores: ["dist", "**/node_modules"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ["www/**"], languageOptions: { globals: globals.browser } },
  { files: ["test/**/*.ts"], extends: [tseslint.configs.recommended] },
  { files: ["test/**/*.ts"], rules: { "@typescript-eslint/no-explicit-any": "off" } },
  {
    files: ["src/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      eqeqeq: "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/switch-exhaustiveness-check": [
        "error",
        { considerDefaultExhaustiveForUnions: true },
      ],
      // An async function with no await turns a throw into a rejection, which callers rely on.
      "@typescript-eslint/require-await": "off",
      "no-restricted-syntax": [
        "error",
        { selector: "ExportAllDeclaration", message: "Name each export." },
      ],
    },
  },
  Object.keys(LAYERS).map((layer) => ({
    files: [`src/${layer}/**/*.ts`],
    rules: layerRules(layer, IN_BROWSERS.includes(layer)),
  })),
  { files: NODE_ONLY_FILES, rules: layerRules("client", false) },
);

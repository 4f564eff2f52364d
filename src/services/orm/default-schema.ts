import { isPlainObject } from "../../common/shapes.js";
import type { QueryDef } from "../../orm/defs/query-def.js";

const NAME_FIELDS = new Set(["table", "targetTable", "view", "procedure", "from"]);
const ABOUT_SCHEMAS = new Set<unknown>(["clearSchema", "schemaExists"]);

function fill(node: unknown, schema: string, field = ""): unknown {
  if (Array.isArray(node)) return node.map((item) => fill(item, schema));
  if (!isPlainObject(node)) return node;
  if (NAME_FIELDS.has(field) && typeof node.name === "string" && node.type === undefined)
    return { ...node, schema: node.schema ?? schema };
  return Object.fromEntries(
    Object.entries(node).map(([key, value]) => [key, fill(value, schema, key)]),
  );
}

/** Puts the config's schema into names that have none. Its database is the connection's own already. */
export function withDefaultSchema(defs: QueryDef[], schema: string | undefined): QueryDef[] {
  if (schema === undefined) return defs;
  return defs.map((def) =>
    ABOUT_SCHEMAS.has(def.type)
      ? { ...def, schema: (def as { schema?: string }).schema ?? schema }
      : (fill(def, schema) as QueryDef),
  );
}

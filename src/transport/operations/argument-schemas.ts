import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { messageOf } from "../../common/errors.js";
import { mapValues } from "../../common/map-values.js";
import { isPromiseLike, isRecord } from "../../common/shapes.js";
import type { Logger } from "../../core/logger.js";
import type { OpenApiOptions } from "./operation-options.js";

type JsonSchema = Record<string, unknown>;

/** Keywords whose values are data, where a `$ref` is not a reference. */
const DATA_KEYWORDS = ["const", "default", "enum", "example", "examples"];
/** Keywords whose keys are the user's names, and not keywords. */
const MAP_KEYWORDS = [
  "properties",
  "patternProperties",
  "dependentSchemas",
  "$defs",
  "definitions",
];

/** Makes names fit for a component or an operation, each different from those before it. */
export function nameMaker(): (wanted: string) => string {
  const taken = new Set<string>();
  return (wanted) => {
    const plain = wanted.replace(/[^\w.-]/g, "_");
    let name = plain;
    for (let count = 2; taken.has(name); count++) name = `${plain}_${count}`;
    taken.add(name);
    return name;
  };
}

function withRefs(node: unknown, move: (ref: string) => string): unknown {
  if (Array.isArray(node)) return node.map((item) => withRefs(item, move));
  if (!isRecord(node)) return node;
  return mapValues(node, (value, key) => {
    if (key === "$ref" && typeof value === "string") return move(value);
    if (DATA_KEYWORDS.includes(key)) return value;
    if (MAP_KEYWORDS.includes(key) && isRecord(value))
      return mapValues(value, (schema) => withRefs(schema, move));
    return withRefs(value, move);
  });
}

/** JSON Schema cannot say that a value may be absent, so the schema itself is asked. */
function isOptional(schema: StandardSchemaV1): boolean {
  try {
    const result = schema["~standard"].validate(undefined);
    if (!isPromiseLike(result)) return !result.issues;
    result.then(undefined, () => {});
  } catch {
    // A schema that throws on `undefined` does not take it.
  }
  return false;
}

const pointerTo = (name: string): string => `#/components/schemas/${name}`;

/** Turns the schemas of `validate` into those of one document. */
export class ArgumentSchemas {
  /** For `components.schemas`. Each name has a dot, so none clashes with the document's own. */
  readonly components: JsonSchema = {};
  readonly #makeName = nameMaker();

  constructor(
    private readonly toJsonSchema: OpenApiOptions["toJsonSchema"],
    private readonly log: Logger,
  ) {}

  /** The schema of a method's array of arguments, and whether that may be left out. */
  describe(
    method: string,
    schemas: readonly StandardSchemaV1[] = [],
  ): { schema: JsonSchema; required: boolean } {
    if (schemas.length === 0) return { schema: { type: "array", items: {} }, required: false };
    let minItems = schemas.length;
    while (minItems > 0 && isOptional(schemas[minItems - 1]!)) minItems--;
    const prefixItems = schemas.map((schema, index) =>
      this.#describeOne(`${method}.${index}`, schema),
    );
    return { schema: { type: "array", prefixItems, minItems }, required: minItems > 0 };
  }

  #describeOne(place: string, schema: StandardSchemaV1): unknown {
    try {
      // Through text, so that a value that JSON lacks fails this argument and not the document.
      return this.#embed(place, JSON.parse(JSON.stringify(this.#convert(schema))) as JsonSchema);
    } catch (error) {
      this.log.warn(
        { argument: place },
        `The OpenAPI document has no schema for ${place}. ${messageOf(error)}`,
      );
      return { description: "The server checks this argument, but has no JSON Schema for it." };
    }
  }

  #convert(schema: StandardSchemaV1): object {
    const { vendor, jsonSchema } = schema["~standard"] as StandardSchemaV1.Props &
      Partial<StandardJSONSchemaV1.Props>;
    // Otherwise one date in a Zod object would cost the whole object its schema.
    const libraryOptions = vendor === "zod" ? { unrepresentable: "any" } : undefined;
    if (jsonSchema) return jsonSchema.input({ target: "draft-2020-12", libraryOptions });
    if (this.toJsonSchema) return this.toJsonSchema(schema);
    throw new Error(`Schemas from ${vendor} need openapi.toJsonSchema.`);
  }

  /** Inside the document `#` is the document, so whatever a schema refers to becomes a component. */
  #embed(place: string, { $defs, definitions, ...root }: JsonSchema): unknown {
    delete root.$schema;
    delete root.$id;
    const parts = new Map<string, { name: string; schema: unknown }>();
    for (const [keyword, group] of Object.entries({ $defs, definitions })) {
      for (const [key, schema] of Object.entries(isRecord(group) ? group : {})) {
        const escaped = key.replaceAll("~", "~0").replaceAll("/", "~1");
        parts.set(`#/${keyword}/${escaped}`, { name: this.#makeName(`${place}.${key}`), schema });
      }
    }
    let rootName: string | undefined;
    const move = (ref: string): string => {
      if (ref !== "#" && !ref.startsWith("#/")) return ref;
      const head = ref.split("/", 3).join("/");
      const part = parts.get(head) ?? parts.get(decodeURIComponent(head));
      if (part) return pointerTo(part.name) + ref.slice(head.length);
      rootName ??= this.#makeName(place);
      return pointerTo(rootName) + ref.slice(1);
    };
    for (const { name, schema } of parts.values()) this.components[name] = withRefs(schema, move);
    const embedded = withRefs(root, move);
    if (rootName === undefined) return embedded;
    this.components[rootName] = embedded;
    return { $ref: pointerTo(rootName) };
  }
}

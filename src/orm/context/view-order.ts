import { quote } from "../../common/errors.js";
import type { QueryDefObjectName, SelectQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";

interface ViewDef {
  view: QueryDefObjectName;
  queryDef: SelectQueryDef;
}

const idOf = ({ database, schema, name }: QueryDefObjectName): string =>
  JSON.stringify([database, schema, name]);

/** Every table and view that a part of a query reads, subqueries in expressions included. */
function* sourcesOf(node: unknown): Generator<QueryDefObjectName> {
  if (typeof node !== "object" || node === null || ArrayBuffer.isView(node)) return;
  const { type, from } = node as Partial<SelectQueryDef>;
  if (type === "select" && typeof from === "object" && "name" in from) yield from;
  for (const child of Object.values(node)) yield* sourcesOf(child);
}

/** Puts each view after those that it reads. */
export function inDependencyOrder<T extends ViewDef>(views: T[]): T[] {
  const byId = new Map(views.map((def) => [idOf(def.view), def]));
  const started = new Set<T>();
  const ordered = new Set<T>();
  function visit(def: T | undefined): void {
    if (!def || ordered.has(def)) return;
    if (started.has(def)) throw invalidQuery(`The view ${quote(def.view.name)} depends on itself.`);
    started.add(def);
    for (const source of sourcesOf(def.queryDef)) visit(byId.get(idOf(source)));
    ordered.add(def);
  }
  for (const def of views) visit(def);
  return [...ordered];
}

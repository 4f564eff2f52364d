import { quote } from "../../common/errors.js";
import type { DataType } from "../defs/column-types.js";
import { invalidQuery } from "../errors.js";
import { dataTypeStrToColumnPrimitiveStr } from "../defs/column-types.js";
import { ForeignKeyBuilder, type KeyMeta, type TargetMeta } from "./relations.js";
import type { AnyTable } from "./table.js";
import type { AnyView } from "./view.js";

type Source = AnyTable | AnyView;

const ACTIONS: unknown[] = [undefined, "cascade", "setNull", "restrict", "noAction"];

function targetOf(subject: string, targetFn: () => Source): Source {
  const target = targetFn() as Source | undefined;
  if (target?.kind === "table" || target?.kind === "view") return target;
  throw invalidQuery(`${subject} must lead to a table or a view.`);
}

function typeOf(source: Source | undefined, column: string): DataType["type"] | undefined {
  return source?.kind === "table" ? source.meta.columns?.[column]?.meta.dataType.type : undefined;
}

/** Checks a many-to-one relation against its target, and gives the target with its key. */
function resolveKey(
  subject: string,
  owner: Source | undefined,
  meta: KeyMeta,
): { target: Source; key: string[] } {
  const target = targetOf(subject, meta.targetFn);
  const { name, primaryKey: key } = target.meta;
  if (!key) throw invalidQuery(`${subject} leads to ${quote(name)}, which needs a .primaryKey().`);
  if (key.length !== meta.columns.length) {
    throw invalidQuery(
      `${subject} has the columns (${meta.columns.join(", ")}), but the primary key of ${quote(name)} is (${key.join(", ")}).`,
    );
  }
  for (const [at, column] of meta.columns.entries()) {
    const own = typeOf(owner, column);
    const other = typeOf(target, key[at]!);
    if (
      own &&
      other &&
      dataTypeStrToColumnPrimitiveStr[own] !== dataTypeStrToColumnPrimitiveStr[other]
    ) {
      throw invalidQuery(
        `${subject} matches the ${own} ${quote(column)} with the ${other} ${quote(key[at]!)} of ${quote(name)}.`,
      );
    }
  }
  return { target, key };
}

/** As `resolveKey`, for a relation that the database is to enforce. */
export function resolveForeignKey(
  subject: string,
  owner: AnyTable | undefined,
  meta: KeyMeta,
): { target: Source; key: string[] } {
  const resolved = resolveKey(subject, owner, meta);
  if (resolved.target.kind === "view")
    throw invalidQuery(`${subject} leads to a view: use r.relationKey().`);
  const actions = [meta.onDelete, meta.onUpdate];
  if (!actions.every((action) => ACTIONS.includes(action))) {
    throw invalidQuery(
      `${subject} has an unknown action. They are: ${ACTIONS.slice(1).join(", ")}.`,
    );
  }
  const columns = owner?.meta.columns;
  const required = columns && meta.columns.find((name) => !columns[name]?.meta.nullable);
  if (required && actions.includes("setNull")) {
    throw invalidQuery(
      `${subject} has the action "setNull", so ${quote(required)} must be nullable.`,
    );
  }
  return resolved;
}

function checkReverse(
  subject: string,
  owner: Source,
  { targetTableFn, relationName }: TargetMeta,
): void {
  const { name, relations } = targetOf(subject, targetTableFn).meta;
  const key = relations?.[relationName]?.meta;
  const other = `${quote(String(relationName))} of ${quote(name)}`;
  if (!key || !("columns" in key))
    throw invalidQuery(`${subject} names ${other}, which is not a foreignKey or relationKey.`);
  const back = targetOf(`The relation ${other}`, key.targetFn);
  // A view may stand for the table that the key leads to.
  if (owner.kind === "table" && back.kind === "table" && back.meta.name !== owner.meta.name) {
    throw invalidQuery(
      `${subject} names ${other}, which leads to ${quote(back.meta.name)} instead.`,
    );
  }
}

/** Checks relations against their targets, which must all be defined by now. */
export function checkRelations(owner: Source): void {
  for (const [name, relation] of Object.entries(owner.meta.relations ?? {})) {
    const subject = `The relation ${quote(name)} of ${quote(owner.meta.name)}`;
    const { meta } = relation;
    if (!("columns" in meta)) checkReverse(subject, owner, meta);
    else if (relation instanceof ForeignKeyBuilder)
      resolveForeignKey(subject, owner as AnyTable, meta);
    else resolveKey(subject, owner, meta);
  }
}

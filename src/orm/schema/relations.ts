import { quote } from "../../common/errors.js";
import type { ReferentialAction } from "../defs/ddl-def.js";
import { invalidQuery } from "../errors.js";
import { checkColumnNames, type ColumnBuilderRecord } from "./column.js";
import type { AnyTable } from "./table.js";
import type { AnyView } from "./view.js";

/**
 * A function that gives a table or view, as in `() => User`. Given a signature to match, the
 * compiler would work out its result at once, and tables that refer to each other would be TS7022.
 */
// eslint-disable-next-line @typescript-eslint/no-unsafe-function-type
type TargetFn = Function;

export interface RelationKeyOptions {
  description?: string;
}

export interface ForeignKeyOptions extends RelationKeyOptions {
  onDelete?: ReferentialAction;
  onUpdate?: ReferentialAction;
}

export interface RelationTargetOptions<TIsSingle extends boolean> extends RelationKeyOptions {
  /** One record rather than a list. */
  single?: TIsSingle;
}

export interface KeyMeta extends ForeignKeyOptions {
  ownerFn: () => AnyTable | AnyView;
  columns: string[];
  targetFn: () => AnyTable | AnyView;
}

export interface TargetMeta extends RelationKeyOptions {
  targetTableFn: () => AnyTable | AnyView;
  relationName: string;
  isSingle?: boolean;
}

abstract class Relation<TMeta, TTargetFn, TIsSingle> {
  /** For types only: it holds no value. */
  declare readonly $target: TTargetFn;
  /** For types only: it holds no value. */
  declare readonly $isSingle: TIsSingle;

  constructor(readonly meta: TMeta) {}
}

/** Many to one, with a constraint in the database. */
export class ForeignKeyBuilder<TTargetFn = unknown> extends Relation<KeyMeta, TTargetFn, true> {
  description(description: string): ForeignKeyBuilder<TTargetFn> {
    return new ForeignKeyBuilder({ ...this.meta, description });
  }
}

/** Many to one, with no constraint. */
export class RelationKeyBuilder<TTargetFn = unknown> extends Relation<KeyMeta, TTargetFn, true> {
  description(description: string): RelationKeyBuilder<TTargetFn> {
    return new RelationKeyBuilder({ ...this.meta, description });
  }
}

/** The other side of a foreign key. */
export class ForeignKeyTargetBuilder<TTargetFn = unknown, TIsSingle = boolean> extends Relation<
  TargetMeta,
  TTargetFn,
  TIsSingle
> {
  description(description: string): ForeignKeyTargetBuilder<TTargetFn, TIsSingle> {
    return new ForeignKeyTargetBuilder({ ...this.meta, description });
  }

  /** One record rather than a list. */
  single(): ForeignKeyTargetBuilder<TTargetFn, true> {
    return new ForeignKeyTargetBuilder({ ...this.meta, isSingle: true });
  }
}

/** The other side of a relation key. */
export class RelationKeyTargetBuilder<TTargetFn = unknown, TIsSingle = boolean> extends Relation<
  TargetMeta,
  TTargetFn,
  TIsSingle
> {
  description(description: string): RelationKeyTargetBuilder<TTargetFn, TIsSingle> {
    return new RelationKeyTargetBuilder({ ...this.meta, description });
  }

  /** One record rather than a list. */
  single(): RelationKeyTargetBuilder<TTargetFn, true> {
    return new RelationKeyTargetBuilder({ ...this.meta, isSingle: true });
  }
}

export interface AnyRelation {
  readonly meta: KeyMeta | TargetMeta;
}

export type RelationBuilderRecord = Record<string, AnyRelation>;

/** The `r` of a view's `.relations((r) => …)`. */
export interface ViewRelationFactory<TKey extends string = string> {
  /** Many to one: `columns` hold the target's primary key. Nothing enforces it. */
  relationKey<TFn extends TargetFn>(
    columns: TKey[],
    targetFn: TFn,
    options?: RelationKeyOptions,
  ): RelationKeyBuilder<TFn>;
  /** The rows of the target whose relation `relationName` leads here. */
  relationKeyTarget<TFn extends TargetFn, TIsSingle extends boolean = false>(
    targetFn: TFn,
    relationName: string,
    options?: RelationTargetOptions<TIsSingle>,
  ): RelationKeyTargetBuilder<TFn, NoInfer<TIsSingle>>;
}

/** The `r` of a table's `.relations((r) => …)`. */
export interface RelationFactory<TKey extends string = string> extends ViewRelationFactory<TKey> {
  /** Many to one: `columns` hold the target's primary key, and the database enforces it. */
  foreignKey<TFn extends TargetFn>(
    columns: TKey[],
    targetFn: TFn,
    options?: ForeignKeyOptions,
  ): ForeignKeyBuilder<TFn>;
  /** The rows of the target whose foreign key `relationName` leads here. */
  foreignKeyTarget<TFn extends TargetFn, TIsSingle extends boolean = false>(
    targetFn: TFn,
    relationName: string,
    options?: RelationTargetOptions<TIsSingle>,
  ): ForeignKeyTargetBuilder<TFn, NoInfer<TIsSingle>>;
}

function lazyTarget(targetFn: TargetFn): () => AnyTable | AnyView {
  if (typeof targetFn === "function") return targetFn as () => AnyTable | AnyView;
  throw invalidQuery("A relation takes its target as a function: () => User.");
}

function targetMeta(
  targetFn: TargetFn,
  relationName: string,
  { single, ...rest }: RelationTargetOptions<boolean> = {},
): TargetMeta {
  return { ...rest, targetTableFn: lazyTarget(targetFn), relationName, isSingle: single };
}

/** The relation factory, for use outside `.relations()`. */
export function createRelationFactory<
  TOwner extends AnyTable | AnyView,
  TKey extends string = string,
>(ownerFn: () => TOwner): RelationFactory<TKey> {
  const keyMeta = (
    columns: string[],
    targetFn: TargetFn,
    options?: ForeignKeyOptions,
  ): KeyMeta => ({ ...options, ownerFn, columns, targetFn: lazyTarget(targetFn) });
  return {
    foreignKey: (...args) => new ForeignKeyBuilder(keyMeta(...args)),
    relationKey: (...args) => new RelationKeyBuilder(keyMeta(...args)),
    foreignKeyTarget: (...args) => new ForeignKeyTargetBuilder(targetMeta(...args)),
    relationKeyTarget: (...args) => new RelationKeyTargetBuilder(targetMeta(...args)),
  };
}

/** Checks what can be known of relations while their targets may not exist yet. */
export function checkOwnRelations(
  owner: string,
  relations: RelationBuilderRecord,
  columns: ColumnBuilderRecord | undefined,
): void {
  for (const [name, relation] of Object.entries(relations)) {
    const subject = `The relation ${quote(name)} of ${quote(owner)}`;
    const meta = relation instanceof Relation ? (relation as AnyRelation).meta : undefined;
    if (!meta) throw invalidQuery(`${subject} must be made by a call such as r.foreignKey().`);
    if (name.includes("."))
      throw invalidQuery(`${subject} cannot have a dot in its name: a dot nests results.`);
    if (columns && Object.hasOwn(columns, name))
      throw invalidQuery(`${subject} has the name of a column.`);
    if ("columns" in meta) checkColumnNames(subject, meta.columns, columns);
  }
}

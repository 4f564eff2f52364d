import type { ColumnPrimitiveStr } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";

/** An expression whose value is a `T`. */
export class ExprUnit<T = unknown> {
  /** For `typeof` only: it holds no value. */
  declare readonly $infer: T;

  constructor(
    readonly dataType: ColumnPrimitiveStr,
    readonly expr: Expr,
    /** @internal Whether it is known never to be NULL, which lets `eq` use an index. */
    readonly isNotNull = false,
  ) {}

  /** The same expression, typed as never NULL. */
  get n(): ExprUnit<NonNullable<T>> {
    return this as ExprUnit<NonNullable<T>>;
  }
}

/** A condition. */
export type WhereExprUnit = ExprUnit<boolean | undefined>;

/** An expression, or a plain value in its place. */
export type ExprInput<T> = ExprUnit<T> | T;

import type { Expr } from "../defs/expr-def.js";
import { ExprUnit } from "./expr-unit.js";
import type {
  AnyInput,
  Comparable,
  ConditionInput,
  NullOf,
  OrderedInput,
  SameKind,
  ValueOf,
} from "./inputs.js";
import { isGiven, kindOfInputs, toExpr } from "./to-expr.js";

/** NULL only if every one of the inputs may be. */
type FirstOf<Inputs extends readonly unknown[]> =
  | Exclude<ValueOf<Inputs[number]>, undefined>
  | (true extends {
      [K in keyof Inputs]: [NullOf<Inputs[K]>] extends [never] ? true : false;
    }[number]
      ? never
      : undefined);

/** An input that can share a result with values of type `T`. */
type Branch<T> = [T] extends [undefined] ? AnyInput : SameKind<ExprUnit<T>>;

/** A `CASE` in the making. Each call gives a new one. */
export interface SwitchExprBuilder<T = never> {
  /** Gives `then` if the condition is the first to hold. */
  case<V extends Branch<T>>(condition: ConditionInput, then: V): SwitchExprBuilder<T | ValueOf<V>>;
  /** Ends it with the value for when no condition holds. */
  default<V extends Branch<T>>(value: V): ExprUnit<T | ValueOf<V>>;
}

function switchOf<T>(
  cases: readonly (readonly [when: unknown, then: unknown])[],
): SwitchExprBuilder<T> {
  return {
    case: (condition, then) => switchOf([...cases, [condition, then]]),
    default: (value) =>
      new ExprUnit(kindOfInputs([...cases.map(([, then]) => then), value]), {
        type: "switch",
        cases: cases.map(([when, then]) => ({ when: toExpr(when), then: toExpr(then) })),
        else: toExpr(value),
      }),
  };
}

const firstOf =
  <Input>(type: "coalesce" | "greatest" | "least") =>
  <A extends Input, Rest extends Branch<ValueOf<A>>[]>(
    first: A,
    ...rest: Rest
  ): ExprUnit<FirstOf<[A, ...Rest]>> => {
    const args = [first, ...rest];
    return new ExprUnit(kindOfInputs(args), { type, args: args.map(toExpr) });
  };

export const choices = {
  /** The first value that is not NULL. */
  coalesce: firstOf<AnyInput>("coalesce"),
  /** The greatest value, passing over NULLs. */
  greatest: firstOf<OrderedInput>("greatest"),
  /** The least value, passing over NULLs. */
  least: firstOf<OrderedInput>("least"),
  /** NULL if `source` equals `value`, and otherwise `source`. */
  nullIf: <S extends AnyInput>(source: S, value: Comparable<S>): ExprUnit<ValueOf<S> | undefined> =>
    new ExprUnit(kindOfInputs([source, value]), {
      type: "nullIf",
      source: toExpr(source),
      value: toExpr(value),
    }),
  /** A condition as `true` or `false`. NULL is `false`. */
  is: (condition: ConditionInput): ExprUnit<boolean> =>
    new ExprUnit("boolean", { type: "is", condition: toExpr(condition) }),
  /** `then` if the condition holds, and otherwise the last argument, or NULL. */
  if<A extends AnyInput, B extends Branch<ValueOf<A>> | undefined = undefined>(
    condition: ConditionInput,
    then: A,
    otherwise?: B,
  ): ExprUnit<ValueOf<A | B>> {
    const def: Expr = { type: "if", condition: toExpr(condition), then: toExpr(then) };
    if (isGiven(otherwise)) def.else = toExpr(otherwise);
    return new ExprUnit(kindOfInputs([then, otherwise]), def);
  },
  /** Starts a choice among several: `switch().case(condition, value).default(value)`. */
  switch: <T = never>(): SwitchExprBuilder<T> => switchOf([]),
};

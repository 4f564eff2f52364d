/** What a client gets from a method that gives `T`. */
type Remote<T> = 0 extends 1 & T
  ? Promise<T>
  : [T] extends [never]
    ? Promise<never>
    : [T] extends [AsyncIterable<infer TItem>]
      ? AsyncIterable<TItem>
      : Promise<T>;

/** A service as a client sees it: each method gives a promise, or a stream for `for await`. */
export type ServiceProxy<TMethods> = {
  readonly [
    K in keyof TMethods as TMethods[K] extends (...args: never[]) => unknown
      ? Exclude<K, "then" | "toJSON" | symbol>
      : never
  ]: TMethods[K] extends (...args: infer TArgs) => infer TResult
    ? (...args: TArgs) => Remote<Awaited<TResult>>
    : never;
};

type Method = (...args: unknown[]) => unknown;

export function createServiceProxy(call: (method: string, args: unknown[]) => unknown): object {
  const methods = new Map<string, Method>();
  return new Proxy(
    {},
    {
      get(target, name): unknown {
        let method = methods.get(name as string);
        if (method) return method;
        // `await`, `JSON.stringify` and `String` look for these, and must not start a call.
        if (typeof name === "symbol" || name === "then" || name === "toJSON" || name in target) {
          return Reflect.get(target, name);
        }
        method = (...args) => call(name, args);
        methods.set(name, method);
        return method;
      },
    },
  );
}

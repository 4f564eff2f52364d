/** Between a definition's name and an id, in a key. */
const SEPARATOR = "/";

/** The name of a state or a document, or of a family of them. */
interface KeyedDef<TKind extends string> {
  readonly kind: TKind;
  /** The name, and then `/` and the id if it has one. */
  readonly key: string;
  /** One of a family, such as `Board.of(7)`. The family's rules are given its id, as text. */
  of(id: string | number): this;
}

/** A live state's key with the type of its value. */
export interface StateDef<T = unknown> extends KeyedDef<"state"> {
  /** For `typeof` only: it holds no value. */
  readonly $value: T;
}

/** A shared document's name. */
export type DocumentDef = KeyedDef<"document">;

/** The key of a value in each user's session, with its type. */
export interface SessionValueDef<T = unknown> extends KeyedDef<"session value"> {
  /** For `typeof` only: it holds no value. */
  readonly $value: T;
}

function define<TKind extends string>(kind: TKind, name: string): KeyedDef<TKind> {
  if (typeof name !== "string" || name === "" || name.includes(SEPARATOR)) {
    throw new TypeError(`A ${kind} needs a name, with no "${SEPARATOR}" in it.`);
  }
  function of(id: string | number): KeyedDef<TKind> {
    if (typeof id !== "string" && typeof id !== "number") {
      throw new TypeError(`The id of ${name} must be text or a number, not ${String(id)}.`);
    }
    return Object.freeze({ kind, key: name + SEPARATOR + id, of });
  }
  return Object.freeze({ kind, key: name, of });
}

/** Defines a live state, for the server and its clients to share. */
export function defineState<T = unknown>(name: string): StateDef<T> {
  return define("state", name) as StateDef<T>;
}

/** Defines a shared document, for the server and its clients to share. */
export function defineDocument(name: string): DocumentDef {
  return define("document", name);
}

/** Defines a value that each user's session can hold. */
export function defineSessionValue<T = unknown>(name: string): SessionValueDef<T> {
  return define("session value", name) as SessionValueDef<T>;
}

/** The name that rules are listed under, and the id if there is one. */
export function splitKey(key: string): [name: string, id: string | undefined] {
  const at = key.indexOf(SEPARATOR);
  return at < 0 ? [key, undefined] : [key.slice(0, at), key.slice(at + 1)];
}

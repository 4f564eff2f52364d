import { ServiceError } from "../../common/errors.js";
import { isRecord } from "../../common/shapes.js";
import type { Message } from "../../protocol/messages.js";
import type { Operation } from "../../protocol/state/create-patch.js";
import { type Guard, MAX_OPERATIONS } from "../../protocol/state/guards.js";
import { badField, fieldOf } from "../command.js";

/** A rule that is given a patched value runs while other writes to the state wait. */
const RULE_TIMEOUT = 5000;

function isPointer(path: unknown): path is string {
  return typeof path === "string" && (path === "" || path.startsWith("/"));
}

function isOperation(item: unknown): item is Operation {
  if (!isRecord(item) || !isPointer(item.path)) return false;
  return item.op === "remove" || ((item.op === "add" || item.op === "replace") && "value" in item);
}

function isGuard(item: unknown): item is Guard {
  return (
    Array.isArray(item) && isPointer(item[0]) && (item[1] === null || Number.isInteger(item[1]))
  );
}

function listField<T>(
  message: Message,
  field: string,
  isItem: (item: unknown) => item is T,
  items: string,
): T[] {
  const list = fieldOf(message, field);
  if (Array.isArray(list) && list.length <= MAX_OPERATIONS && list.every(isItem)) return list;
  throw badField(message, field, `a list of at most ${MAX_OPERATIONS} ${items}`);
}

export function readPatch(message: Message): { patch: Operation[]; guards: Guard[] } {
  return {
    patch: listField(message, "patch", isOperation, "operations: add, remove or replace"),
    guards: listField(message, "guards", isGuard, "pairs of a path and a fingerprint"),
  };
}

export async function withinRuleTimeout(answer: Promise<void> | undefined): Promise<void> {
  if (!answer) return;
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    const problem = `The write rule did not answer within ${RULE_TIMEOUT} ms.`;
    timer = setTimeout(() => reject(new ServiceError("FORBIDDEN", problem)), RULE_TIMEOUT);
  });
  await Promise.race([answer, late]).finally(() => clearTimeout(timer));
}

import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { quote } from "../common/errors.js";
import { ConfigProblem, decodeConfig, lineAt } from "./config-text.js";

export type Config = Record<string, unknown>;

const SYNTAX_CAUSES: Record<ReturnType<typeof printParseErrorCode>, string> = {
  InvalidSymbol: 'this is not JSON; names and text need straight double quotes (")',
  InvalidNumberFormat: "a number is malformed",
  PropertyNameExpected: "a name in double quotes is missing",
  ValueExpected: "a value is missing",
  ColonExpected: "a colon is missing",
  CommaExpected: "a comma is missing",
  CloseBraceExpected: "a closing } is missing",
  CloseBracketExpected: "a closing ] is missing",
  EndOfFileExpected: "there is more text after the closing }",
  InvalidCommentToken: "a comment is malformed",
  UnexpectedEndOfComment: "a comment is not closed",
  UnexpectedEndOfString: "a closing double quote is missing",
  UnexpectedEndOfNumber: "a number is cut short",
  InvalidUnicode: "\\u needs four hex digits; write \\\\ for a backslash",
  InvalidEscapeCharacter: "a backslash starts no known escape; write \\\\ for a backslash",
  InvalidCharacter: "a string holds a control character; write \\t for a tab",
  "<unknown ParseErrorCode>": "this is not JSON",
};

const VARIABLE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)\})?/g;

/** Reads JSON with comments and trailing commas, and fills in `${NAME}`. Throws `ConfigProblem`. */
export function parseConfig(bytes: Buffer): Config {
  const text = decodeConfig(bytes);
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [error] = errors;
  if (error) {
    const cause =
      nameStray(text.slice(error.offset)) ?? SYNTAX_CAUSES[printParseErrorCode(error.error)];
    throw new ConfigProblem(cause, lineAt(text, error.offset));
  }
  // A file is empty for a moment while it is rewritten, so empty cannot mean "no settings".
  if (!tree) throw new ConfigProblem("the file is empty; write {} for no settings", 1);
  if (tree.type !== "object") {
    throw new ConfigProblem("the file must hold one object, in { }", lineAt(text, tree.offset));
  }
  return objectOf(tree, text);
}

/** Names what people paste or type into JSON by mistake, if the text starts with such a thing. */
function nameStray(text: string): string | undefined {
  if (text.startsWith("```")) return "there is a Markdown code fence; delete it";
  if (text.startsWith("#")) return "a comment starts with //, not #";
  if (/^(NaN|-?Infinity)\b/.test(text))
    return "JSON has no NaN or Infinity; write a number or null";
  if (!/^[\p{Z}\p{Cc}\p{Cf}]/u.test(text)) return undefined;
  const code = text.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0");
  return `there is an invisible character (U+${code}); delete it or type a plain space`;
}

function valueOf(node: Node, text: string): unknown {
  if (node.type === "object") return objectOf(node, text);
  if (node.type === "array") return node.children!.map((item) => valueOf(item, text));
  if (node.type === "string") return expand(node, text);
  if (node.type === "number" && Math.abs(node.value as number) > Number.MAX_SAFE_INTEGER) {
    const cause = "a number is too large to be exact; put it in double quotes";
    throw new ConfigProblem(cause, lineAt(text, node.offset));
  }
  return node.value;
}

function objectOf(node: Node, text: string): Config {
  const object: Config = {};
  for (const property of node.children!) {
    const [key, value] = property.children as [Node, Node];
    const name = key.value as string;
    if (name === "__proto__" || Object.hasOwn(object, name)) {
      const fault = name === "__proto__" ? "is not allowed" : "appears twice in one object";
      throw new ConfigProblem(`the name ${quote(name)} ${fault}`, lineAt(text, key.offset));
    }
    object[name] = valueOf(value, text);
  }
  return object;
}

function expand(node: Node, text: string): string {
  return (node.value as string).replace(VARIABLE, (match, name: string | undefined) => {
    if (match === "$${") return "${";
    if (name === undefined) {
      const cause = "${ must start a variable such as ${NAME}; write $${ for the text itself";
      throw new ConfigProblem(cause, lineAt(text, node.offset));
    }
    // process.env inherits from Object, so `${constructor}` would find a function.
    const value = process.env[name];
    if (typeof value === "string") return value;
    const cause = `the environment variable ${name} is not set`;
    throw new ConfigProblem(cause, lineAt(text, node.offset), true);
  });
}

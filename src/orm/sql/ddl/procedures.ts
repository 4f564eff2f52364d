import { quote } from "../../../common/errors.js";
import type { Expr } from "../../defs/expr-def.js";
import type { ExecProcQueryDef } from "../../defs/query-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import type { Statement } from "../plan.js";
import { renderDataType } from "./data-types.js";
import { checkText, renderLiteral } from "./literals.js";
import { MssqlWriter } from "./mssql.js";
import type { Def, SchemaWriter, Work } from "./schema-writer.js";

const TEXT_AND_COMMENTS = /'(?:[^']|'')*'|--[^\n]*|\/\*[^]*?\*\//g;

/** In T-SQL: what must be passed over whole, or else a word. */
const TSQL_TOKEN = new RegExp(
  String.raw`${TEXT_AND_COMMENTS.source}|\[(?:[^\]]|\]\])*\]|"[^"]*"|[.@#]*[\p{L}\p{N}_]+(?:\.[\p{L}\p{N}_]*|\()?`,
  "gu",
);

/** Ends the last statement. On a line of its own, the semicolon cannot fall into a comment. */
const terminated = (body: string): string =>
  body.replace(TEXT_AND_COMMENTS, "").trimEnd().endsWith(";") ? body : `${body}\n;`;

/** SQL Server has no way to quote a variable. */
function variable(name: string): string {
  if (/^[\p{L}_][\p{L}\p{N}_]*$/u.test(name)) return `@${name}`;
  throw invalidQuery(
    `On SQL Server, the parameter ${quote(String(name))} can only have letters, digits and _.`,
  );
}

function postgresqlFunction(c: Compilation, def: Def<"createProc">, body: string): string {
  const code = body.replace(TEXT_AND_COMMENTS, " ");
  const params = (def.params ?? []).map((param) => {
    // Unless the body quotes the name, PostgreSQL looks it up in lower case.
    const quoted = c.name(param.name);
    const name = code.includes(quoted)
      ? quoted
      : quoted.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    return `${name} ${renderDataType(c, param.dataType)}`;
  });
  const columns = (def.returns ?? []).map(
    ({ name, dataType }) => `${c.name(name)} ${renderDataType(c, dataType)}`,
  );
  // A plain `void` would come back as one empty row.
  const returns = columns.length > 0 ? `TABLE (${columns.join(", ")})` : "SETOF void";
  const head = `CREATE FUNCTION ${c.objectName(def.procedure)}(${params.join(", ")}) RETURNS ${returns}`;
  const isBlock = /^\s*(?:DECLARE|BEGIN)\b/i.test(code);
  if (!isBlock && !/(?:^|;)\s*(?:RETURN|PERFORM|RAISE|IF|FOR|FOREACH|WHILE|LOOP)\b/i.test(code)) {
    return `${head} LANGUAGE sql AS ${renderLiteral(c, body)}`;
  }
  const block = isBlock ? body : `BEGIN\n${terminated(body)}\nEND`;
  return `${head} LANGUAGE plpgsql AS ${renderLiteral(c, `#variable_conflict use_column\n${block}`)}`;
}

function mysqlProcedure(c: Compilation, def: Def<"createProc">, body: string): string {
  const params = (def.params ?? []).map(
    ({ name, dataType }) => `IN ${c.name(name)} ${renderDataType(c, dataType)}`,
  );
  return `CREATE PROCEDURE ${c.objectName(def.procedure)}(${params.join(", ")})\nBEGIN\n${terminated(body)}\nEND`;
}

function mssqlProcedure(writer: MssqlWriter, def: Def<"createProc">, body: string): string {
  const params = def.params ?? [];
  const declared = params.map(
    ({ name, dataType }) => `${variable(name)} ${renderDataType(writer.c, dataType)}`,
  );
  // A body that never writes `@name` means the parameter by the bare name, as in other dialects.
  const tokens: string[] = body.match(TSQL_TOKEN) ?? [];
  const bare = params.map(({ name }) => name).filter((name) => !tokens.includes(`@${name}`));
  const code = body.replace(TSQL_TOKEN, (token) => (bare.includes(token) ? `@${token}` : token));
  return `CREATE PROCEDURE ${writer.localName(def.procedure)} ${declared.join(", ")}\nAS\nBEGIN\nSET NOCOUNT ON;\n${code}\nEND`;
}

export function* createProc(writer: SchemaWriter, def: Def<"createProc">): Work {
  const { c } = writer;
  if (c.dialect === "sqlite") c.refuse("procedures");
  const body = checkText(def.query);
  if (writer instanceof MssqlWriter)
    return yield* writer.runIn(def.procedure.database, mssqlProcedure(writer, def, body));
  yield* writer.run(
    c.dialect === "mysql" ? mysqlProcedure(c, def, body) : postgresqlFunction(c, def, body),
  );
}

export function* dropProc(writer: SchemaWriter, { procedure, ifExists }: Def<"dropProc">): Work {
  const { c } = writer;
  if (c.dialect === "sqlite") c.refuse("procedures");
  if (writer instanceof MssqlWriter) {
    const isMissing = `SELECT 1 AS missing WHERE OBJECT_ID(${writer.bind(c.objectName(procedure))}, 'P') IS NULL`;
    if (ifExists && (yield* writer.ask(isMissing)).length > 0) return;
    return yield* writer.runIn(procedure.database, `DROP PROCEDURE ${writer.localName(procedure)}`);
  }
  const kind = c.dialect === "mysql" ? "PROCEDURE" : "FUNCTION";
  yield* writer.run(`DROP ${kind}${ifExists ? " IF EXISTS" : ""} ${c.objectName(procedure)}`);
}

/** A value is bound bare, so that the parameter's own type decides how it is read. */
function argument(c: Compilation, expr: Expr): string {
  if (expr.type === "value") return c.bind(expr.value);
  if (expr.type === "placeholder") return c.bind(expr);
  return c.dialect === "mssql"
    ? c.refuse("an expression as a procedure's argument")
    : c.value(expr);
}

export function execProc(c: Compilation, { procedure, params = {} }: ExecProcQueryDef): Statement {
  if (c.dialect === "sqlite") c.refuse("procedures");
  const name = c.objectName(procedure);
  if (c.dialect === "mssql") {
    const named = Object.entries(params).map(
      ([key, expr]) => `${variable(key)} = ${argument(c, expr)}`,
    );
    return c.finish(`EXEC ${name} ${named.join(", ")}`);
  }
  const args = Object.values(params).map((expr) => argument(c, expr));
  return c.finish(
    `${c.dialect === "mysql" ? "CALL" : "SELECT * FROM"} ${name}(${args.join(", ")})`,
  );
}

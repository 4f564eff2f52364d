import { quote } from "../../common/errors.js";
import { type Dialect, dialects } from "../defs/column-types.js";
import type { QueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import type { Target } from "./compilation.js";
import { planCommand } from "./ddl/plan-command.js";
import type { Plan, QueryBuildResult, Statement } from "./plan.js";
import { planSelect } from "./select/render-select.js";
import { planWrite } from "./write/plan-write.js";

export interface QueryBuilderOptions {
  /** For `mysql`: write for MariaDB. A connection finds this out by itself. */
  isMariaDb?: boolean;
  /** The clock that `datetime` columns hold: `"UTC"`, the default, or an offset such as `"+09:00"`. */
  timezone?: string;
}

/** Turns definitions into one dialect's SQL. */
export interface QueryBuilder {
  /** The SQL and parameters. Where statements depend on each other, it shows those for finding no rows. */
  build(def: QueryDef): QueryBuildResult;
}

export function offsetOf(timezone = "UTC"): number {
  if (timezone === "UTC" || timezone === "Z") return 0;
  const [, sign, hours, minutes] = /^([+-])(0\d|1[0-4]):([0-5]\d)$/.exec(timezone) ?? [];
  if (!sign)
    throw invalidQuery(
      `The timezone ${quote(timezone)} must be "UTC" or an offset such as "+09:00".`,
    );
  return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes));
}

export function planQuery(target: Target, def: QueryDef): Plan {
  switch (def.type) {
    case "select":
      return planSelect(target, def);
    case "insert":
    case "insertIfNotExists":
    case "insertInto":
    case "update":
    case "delete":
    case "upsert":
      return planWrite(target, def);
    default:
      return planCommand(target, def);
  }
}

function statementsOf(plan: Plan): Statement[] {
  if ("sql" in plan) return [plan];
  const statements: Statement[] = [];
  const steps = plan.steps();
  for (
    let step = steps.next();
    !step.done;
    step = steps.next({ columns: [], rows: [], affectedRows: 0 })
  ) {
    statements.push(step.value);
  }
  return statements;
}

export function buildQuery(target: Target, def: QueryDef): QueryBuildResult {
  const statements = statementsOf(planQuery(target, def));
  return {
    sql: statements.map(({ sql }) => sql).join(";\n"),
    params: statements.flatMap(({ params }) => params),
    statements,
  };
}

/** Creates a builder, to see a definition's SQL without a connection. */
export function createQueryBuilder(
  dialect: Dialect,
  options: QueryBuilderOptions = {},
): QueryBuilder {
  if (!dialects.includes(dialect))
    throw invalidQuery(`The dialect must be one of: ${dialects.join(", ")}.`);
  const isMariaDb = dialect === "mysql" && options.isMariaDb === true;
  const target: Target = { dialect, isMariaDb, offsetMinutes: offsetOf(options.timezone) };
  return { build: (def) => buildQuery(target, def) };
}

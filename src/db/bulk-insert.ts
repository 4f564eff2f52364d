import { quote } from "../common/errors.js";
import type { ColumnMeta, DefValue } from "../orm/defs/column-types.js";
import type { InsertQueryDef, QueryDefObjectName } from "../orm/defs/query-def.js";
import { dbError, DbErrorCode } from "../orm/errors.js";
import { planQuery } from "../orm/sql/query-builder.js";
import { type BulkRows } from "./driver.js";
import type { Session } from "./session.js";
import { refuseRoundedDecimals } from "./sqlite-decimals.js";
import { checkValue } from "./values.js";

type Records = Record<string, DefValue>[];

/** Below this many records to a run, a round trip for each run costs more than the fast path saves. */
const SHORTEST_MEAN_RUN = 200;

/** A fast path cannot say DEFAULT, so it takes runs of neighbours that give the same columns. */
function splitIntoRuns(
  table: QueryDefObjectName,
  columns: Record<string, ColumnMeta>,
  records: Records,
): BulkRows[] {
  const runs: BulkRows[] = [];
  let names: string[] = [];
  let run: Records | undefined;
  for (const record of records) {
    let count = 0;
    let isAlike = true;
    for (const name in record) {
      const value = record[name];
      if (value === undefined) continue;
      checkValue(value, name);
      if (names[count++] !== name && !names.includes(name)) isAlike = false;
    }
    if (!run || !isAlike || count !== names.length) {
      names = Object.keys(record).filter((name) => record[name] !== undefined);
      const unknown = names.find((name) => !Object.hasOwn(columns, name));
      if (unknown !== undefined)
        throw dbError(
          DbErrorCode.INVALID_QUERY,
          `${quote(table.name)} has no column ${quote(unknown)}.`,
        );
      run = [];
      runs.push({ table, columns: names.map((name) => [name, columns[name]!]), records: run });
    }
    run.push(record);
  }
  return runs;
}

/** Inserts all records, in order, or none. */
export async function bulkInsert(
  session: Session,
  table: QueryDefObjectName,
  columns: Record<string, ColumnMeta>,
  records: Records,
): Promise<void> {
  if (records.length === 0) return;
  const runs = splitIntoRuns(table, columns, records);
  const aiColName = Object.keys(columns).find((name) => columns[name]!.autoIncrement);
  const overrideIdentity = runs.some((run) => run.columns.some(([name]) => name === aiColName));
  const insert: InsertQueryDef = { type: "insert", table, records, aiColName, overrideIdentity };
  if (session.target.dialect === "sqlite") await refuseRoundedDecimals(session, insert);
  const isFast =
    (runs.length - 1) * SHORTEST_MEAN_RUN < records.length &&
    runs.every((run) => run.columns.length > 0);
  await session.atomically(async () => {
    if (!isFast) await session.run(planQuery(session.target, insert));
    else for (const run of runs) await session.use((connection) => connection.bulkInsert(run));
  });
}

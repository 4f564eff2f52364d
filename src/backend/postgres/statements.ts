/** NOTIFY takes under 8,000 bytes, which must hold the position and the batch in base64. */
const MAX_INLINE_BYTES = 5800;
/** For what need not outlive a crash. It lasts for the statement's own transaction. */
const SKIP_FLUSH = "set_config('synchronous_commit', 'off', true)";

export type Statement = "publish" | "set" | "create" | "replace" | "delete" | "get" | "increment";

const after = (milliseconds: string): string =>
  `now() + ${milliseconds}::float8 * interval '1 millisecond'`;

/** Each is one statement, and so one round trip and one transaction. */
export function statementsFor(name: string, channel: string): Record<Statement, string> {
  /**
   * Publishes the batch $1 of $2 messages if `change` gives a row, and then gives a row itself. The
   * head row stays locked until the commit, so notifications arrive in the order of their positions.
   */
  const announcing = (change: string): string => `
    WITH changed AS (${change}),
    head AS (
      UPDATE ${name}_head SET position = position + $2::int
      WHERE $2::int > 0 AND EXISTS (SELECT FROM changed) RETURNING position),
    parked AS (
      INSERT INTO ${name}_messages SELECT position, $1::bytea, now() + interval '1 minute'
      FROM head WHERE length($1::bytea) > ${MAX_INLINE_BYTES})
    SELECT (
      SELECT pg_notify('${channel}', position || ':' ||
        CASE WHEN length($1::bytea) > ${MAX_INLINE_BYTES} THEN '' ELSE encode($1::bytea, 'base64') END)
      FROM head)
    FROM changed`;
  const expiry = `coalesce(${after("$6")}, 'infinity')`;
  const assign = `SET revision = $4, bytes = $5, expires_at = ${expiry}`;
  const upsert = `INSERT INTO ${name}_values AS old VALUES ($3, $4, $5, ${expiry})
    ON CONFLICT (key) DO UPDATE ${assign}`;

  return {
    publish: announcing(`SELECT ${SKIP_FLUSH}`),
    set: announcing(`${upsert} RETURNING 1`),
    create: announcing(`${upsert} WHERE old.expires_at <= now() RETURNING 1`),
    replace: announcing(`
      UPDATE ${name}_values ${assign}
      WHERE key = $3 AND revision = $7 AND expires_at > now() RETURNING 1`),
    delete: announcing(`
      DELETE FROM ${name}_values
      WHERE key = $3 AND revision = coalesce($4, revision) AND expires_at > now() RETURNING 1`),
    get: `SELECT revision, bytes FROM ${name}_values WHERE key = $1 AND expires_at > now()`,
    increment: `
      INSERT INTO ${name}_counters AS old VALUES ($1, 1, ${after("$2")})
      ON CONFLICT (key) DO UPDATE SET
        count = CASE WHEN old.expires_at > now() THEN old.count + 1 ELSE 1 END,
        expires_at = CASE WHEN old.expires_at > now() THEN old.expires_at ELSE excluded.expires_at END
      RETURNING count, least($2, extract(epoch FROM expires_at - now()) * 1000) AS ms_left`,
  };
}

// The driver alone, with SQL written by hand: the floor of cost. It builds no queries.
import pg from "pg";

const BY_KEY = "SELECT * FROM customer WHERE id = $1";
const NESTED =
  "SELECT c.*, (SELECT json_agg(p) FROM purchase p WHERE p.buyer = c.id) AS purchases FROM customer c WHERE c.id <= $1";
const INSERT =
  "INSERT INTO log SELECT * FROM unnest($1::int[], $2::text[], $3::int[], $4::boolean[])";

export async function open(connectionString) {
  const pool = new pg.Pool({ connectionString });
  const rowsOf = async (query, values) => (await pool.query(query, values)).rows;
  return {
    lookUp: (id) => rowsOf(BY_KEY, [id]),
    lookUpPrepared: (id) => rowsOf({ name: "by_key", text: BY_KEY }, [id]),
    readAll: () => rowsOf("SELECT * FROM customer"),
    readNested: (count) => rowsOf(NESTED, [count]),
    insert: (records) =>
      rowsOf(
        INSERT,
        ["id", "text", "level", "ok"].map((key) => records.map((record) => record[key])),
      ),
  };
}

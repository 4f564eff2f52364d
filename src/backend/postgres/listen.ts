import type { Client } from "pg";
import type { Link } from "../link.js";

/** Delivers the channel's batches in order. Gives a ping that waits its turn among them. */
export async function listen(
  link: Link,
  client: Client,
  name: string,
  channel: string,
): Promise<() => Promise<unknown>> {
  let last: Promise<unknown> = Promise.resolve();
  const inTurn = (step: () => Promise<unknown>): Promise<unknown> =>
    (last = last.then(step).catch(link.drop));

  async function fetchParked(position: string): Promise<Buffer> {
    const text = `SELECT bytes FROM ${name}_messages WHERE key = $1`;
    const { rows } = await client.query<{ bytes: Buffer }>({ name: "parked", text }, [position]);
    if (!rows[0]) throw new Error("A large message expired before this server had read it.");
    return rows[0].bytes;
  }

  client.on("notification", ({ payload = "" }) => {
    const [position = "", inline] = payload.split(":");
    void inTurn(async () => {
      const batch = inline ? Buffer.from(inline, "base64") : await fetchParked(position);
      link.deliver(Number(position), batch);
    });
  });
  await inTurn(() => client.query(`LISTEN ${channel}`));
  return () => inTurn(() => client.query("SELECT 1"));
}

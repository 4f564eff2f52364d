import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { TLSSocket } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { makeCertificate } from "../support/certificates.js";
import { onEachDatabase } from "../support/databases.js";
import { useDatabase } from "./fixture.js";

onEachDatabase(
  (database) => {
    const { executor, pool } = useDatabase(database);

    /** Agrees to PostgreSQL's request for TLS, and passes what it decrypts to the server. */
    async function startTlsFront({ key, cert }) {
      const { hostname, port } = new URL(database.config.url);
      const front = createServer((socket) =>
        socket.once("data", () => {
          socket.write("S");
          const secure = new TLSSocket(socket, { isServer: true, key, cert });
          pipeline(secure, connect(Number(port || 5432), hostname), secure, () => undefined);
        }),
      ).listen(0, "127.0.0.1");
      onTestFinished(() => void front.close());
      await once(front, "listening");
      return { host: "127.0.0.1", port: (front.address() as any).port };
    }

    test("TLS takes a certificate only if it is trusted, or if checking is turned off", async (context) => {
      const certificate = makeCertificate(context);
      const front = await startTlsFront(certificate);
      const open = (tls) => executor(pool({ ...front, tls }));
      await expect(open(true)).rejects.toThrow(/self.signed/);
      for (const tls of [{ ca: certificate.cert }, { rejectUnauthorized: false }]) {
        const db = await open(tls);
        await db.executeParametrized("CREATE TEMP TABLE t (n int)");
        await db.bulkInsert({ name: "t" }, { n: { type: "number", dataType: { type: "int" } } }, [
          { n: 1 },
        ]);
        expect(await db.executeParametrized("SELECT n FROM t")).toEqual([[{ n: 1 }]]);
      }
    });
  },
  ["PostgreSQL"],
);

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { allow, createServiceServer } from "trunkline";
import { Account } from "./accounts.js";
import { shareNote } from "./note.js";
import { Report } from "./report.js";
import { seed } from "./seed.js";
import { TasksChanged } from "./shared.js";
import { config, rootPath } from "./storage.js";
import { announceWrites, Orm } from "./tasks.js";

// An import map must be inline, so the content security policy allows this one by its hash.
const page = readFileSync("www/index.html", "utf8").replaceAll("\r\n", "\n");
const importMap = /<script type="importmap">(.*?)<\/script>/s.exec(page)?.[1] ?? "";
const scriptSrc = ["'self'", `'sha256-${createHash("sha256").update(importMap).digest("base64")}'`];

const server = createServiceServer({
  rootPath,
  host: "127.0.0.1",
  port: Number(process.env.PORT ?? 3000),
  auth: { jwtSecret: config.secret },
  allowedOrigins: [],
  helmet: { contentSecurityPolicy: { directives: { scriptSrc } } },
  clientBundle: true,
  services: [Account, Orm, Report],
  middleware: [announceWrites],
  events: [allow(TasksChanged, { listen: ["lead", "member"] })],
  upload: { roles: ["lead", "member"], maxFiles: 1, maxFileBytes: 100 * 2 ** 20 },
  limits: { maxDocumentBytes: 2 ** 20 },
  rateLimit: { rules: { "Account.logIn": { windowMs: 60_000, maxRequests: 10 } } },
  shutdownTimeout: 1000,
});

const shared = readFileSync(new URL("shared.js", import.meta.url));
server.fastify.get("/shared.js", (_request, reply) => reply.type("text/javascript").send(shared));

const logins = await seed();
await shareNote(server);
await server.listen();

console.log(`The task board is at http://127.0.0.1:${server.address?.port}`);
for (const { name, role, password } of logins) {
  console.log(`  Log in as ${name}, a ${role}, with the password ${password}`);
}

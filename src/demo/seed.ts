import { createHmac } from "node:crypto";
import { saveUser } from "./accounts.js";
import { config, orm } from "./storage.js";

const TASKS = [
  { title: "Log in as bob in a second window", status: "todo", author: "ann" },
  { title: "Attach a file to this task", status: "todo", author: "bob" },
  { title: "Restart the server, and watch the header", status: "todo", author: "ann" },
  { title: "Write in the team note together", status: "doing", author: "bob" },
  { title: "Start the report, then cancel it", status: "doing", author: "ann" },
  { title: "Run npm start", status: "done", author: "ann" },
];

/** Fills a new board, and gives the example users' logins. */
export async function seed(): Promise<{ name: string; role: string; password: string }[]> {
  await orm.connect(async (db) => {
    if (!(await db.user().exists())) await db.task().insert(TASKS);
  });
  const logins = Object.entries({ ann: "lead", bob: "member" }).map(([name, role]) => {
    // Made from the secret, so that each clone has its own and can print it at every start.
    const digest = createHmac("sha256", config.secret).update(`password:${name}`).digest("hex");
    return { name, role, password: digest.slice(0, 12) };
  });
  for (const { name, role, password } of logins) await saveUser(name, role, password);
  return logins;
}

import { expect, test } from "vitest";
import { runDemo } from "../browser/demo-server.js";
import { copyProject, env, run, SLOW } from "./project-copy.js";

test(
  "npm start in a fresh copy serves the board, and git sees no change",
  SLOW,
  async (context) => {
    const copy = await copyProject(context);
    await run(copy, "git", "init");
    await run(copy, "git", "add", ".");
    const before = await run(copy, "git", "status", "--porcelain");

    const { url, connectAs } = await runDemo(["npm", "start"], copy, { ...env, PORT: "0" });
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    const page = await (await fetch(url)).text();
    expect(page).toContain("<h1>Team board</h1>");
    const imports = [...page.matchAll(/"(\/trunkline\/\w+\.js)"/g)].map(([, path]) => path);
    expect(imports).toContain("/trunkline/client.js");
    for (const path of [...imports, "/main.js", "/shared.js"]) {
      const response = await fetch(url + path, { method: "HEAD" });
      expect(response.headers.get("content-type"), path).toContain("javascript");
    }

    const ann = await connectAs("ann");
    expect(await ann.send("Account", "whoAmI")).toEqual({ name: "ann", role: "lead" });
    await ann.uploadFile([{ name: "plan.txt", data: "Plan" }]);
    expect(await run(copy, "git", "status", "--porcelain")).toBe(before);
  },
);

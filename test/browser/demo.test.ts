import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Locator, Page } from "playwright-core";
import { signJwt } from "trunkline";
import { expect, test, type TestContext } from "vitest";
import { openPage } from "./chromium.js";
import { type Demo, startDemo } from "./demo-server.js";

const SLOW = { timeout: 180_000 };
const SERVER_DOWN = /^WebSocket connection to .* failed: .*net::ERR_CONNECTION_REFUSED$/;
const MARKUP = `<img src=x onerror="alert(1)"> & <b>bold</b>`;

async function logIn(page: Page, name: string, password: string) {
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("Password").fill(password);
  await page.keyboard.press("Enter");
}

async function openAs(context: TestContext, demo: Demo, name: string, errors: RegExp[] = []) {
  const page = await openPage(context, errors);
  await page.goto(demo.url);
  await logIn(page, name, demo.passwords[name]);
  await page.getByLabel("New task").waitFor();
  return page;
}

async function addTask(page: Page, title: string) {
  await page.getByLabel("New task").fill(title);
  await page.keyboard.press("Enter");
}

async function attach(page: Page, title: string, name: string, buffer: Buffer) {
  const chooser = page.waitForEvent("filechooser");
  await button(card(page, title), "Attach").press("Enter");
  await (await chooser).setFiles({ name, mimeType: "application/octet-stream", buffer });
}

async function download(page: Page, name: string) {
  const started = page.waitForEvent("download");
  await page.getByRole("link", { name }).click();
  return readFileSync(await (await started).path());
}

const list = (page: Page, name: string) => page.getByRole("list", { name });
const card = (page: Page, name: string) => page.getByRole("group", { name, exact: true });
const button = (parent: Page | Locator, name: string) => parent.getByRole("button", { name });
const note = (page: Page) => page.getByRole("textbox", { name: "Team note" });

const expectTitles = (page: Page, column: string) =>
  expect.poll(() => list(page, column).getByRole("heading").allTextContents());
const expectPeople = (page: Page) =>
  expect.poll(() => list(page, "Here now").getByRole("listitem").allTextContents());
const expectNote = (page: Page) => expect.poll(() => note(page).inputValue());
const expectAlert = (page: Page) => expect.poll(() => page.getByRole("alert").textContent());
const expectStatus = (page: Page) => expect.poll(() => page.getByRole("status").allTextContents());
const expectFocus = (locator: Locator) =>
  expect.poll(() => locator.evaluate((element) => element === document.activeElement));

test("two windows share tasks, presence, a note and a file", SLOW, async (context) => {
  const demo = await startDemo();
  const ann = await openAs(context, demo, "ann");
  await expectPeople(ann).toEqual(["ann"]);
  const bob = await openAs(context, demo, "bob");
  for (const page of [ann, bob]) await expectPeople(page).toEqual(["ann", "bob"]);

  await addTask(bob, MARKUP);
  await expectTitles(ann, "To do").toContain(MARKUP);
  expect(await card(ann, MARKUP).textContent()).toContain("Added by bob");

  // Bob's focus stays on a card that Ann moves.
  await button(card(bob, MARKUP), "Attach").focus();
  await card(ann, MARKUP).getByLabel("Status").selectOption("Done");
  await expectTitles(bob, "Done").toContain(MARKUP);
  await expectTitles(bob, "To do").not.toContain(MARKUP);
  await expectFocus(button(card(bob, MARKUP), "Attach")).toBe(true);

  // Bob's caret stays in its place as Ann writes ahead of it. The two emoji share a surrogate.
  await note(bob).fill("lunch 😀");
  await expectNote(ann).toBe("lunch 😀");
  await note(ann).fill("Friday: lunch 😀");
  await expectNote(bob).toBe("Friday: lunch 😀");
  await bob.keyboard.type(" at one");
  await expectNote(ann).toBe("Friday: lunch 😀 at one");
  await note(ann).fill("Friday: lunch 😎 at one");
  await expectNote(bob).toBe("Friday: lunch 😎 at one");

  // A slow network, so that the bar is seen part of the way.
  const network = await bob.context().newCDPSession(bob);
  const speed = { offline: false, latency: 0, downloadThroughput: -1, uploadThroughput: 200_000 };
  await network.send("Network.enable");
  await network.send("Network.emulateNetworkConditions", speed);
  const bytes = Buffer.alloc(600_000, "plan");
  const partWay = bob.waitForFunction(() =>
    [...document.querySelectorAll("progress")].some(
      (bar) => bar.checkVisibility() && bar.value > 0 && bar.value < 1,
    ),
  );
  await attach(bob, MARKUP, "<b>план.bin", bytes);
  await partWay;
  expect((await download(ann, "<b>план.bin")).equals(bytes)).toBe(true);
  expect(await ann.locator("#app :is(img, b)").count()).toBe(0);

  await button(card(bob, MARKUP), "Delete").click();
  await expectAlert(bob).toMatch(/delete/);
  await button(bob, "Start report").click();
  await expectAlert(bob).toMatch(/lead/);
  await button(card(ann, MARKUP), "Delete").click();
  await expectTitles(bob, "Done").toEqual(["Run npm start"]);

  await button(bob, "Log out").click();
  await bob.getByLabel("Password").waitFor();
  await expectPeople(ann).toEqual(["ann"]);
});

test("the board and its job work by keyboard at 360 px", SLOW, async (context) => {
  const demo = await startDemo();
  const page = await openPage(context);
  const { keyboard } = page;
  async function tabTo(target: Locator) {
    await target.waitFor();
    for (let presses = 0; presses < 40; presses++) {
      if (await target.evaluate((element) => element === document.activeElement)) return;
      await keyboard.press("Tab");
    }
    throw new Error(`Tab does not reach ${target}.`);
  }
  await page.setViewportSize({ width: 360, height: 700 });
  await page.goto(demo.url);
  await expectFocus(page.getByLabel("Name")).toBe(true);
  await logIn(page, "ann", "wrong");
  await expectAlert(page).toBe("The name or password is wrong.");
  await logIn(page, " Ann", demo.passwords.ann);

  const title = "W".repeat(200);
  await tabTo(page.getByLabel("New task"));
  await keyboard.insertText(title);
  await keyboard.press("Enter");
  await tabTo(card(page, title).getByLabel("Status"));
  await keyboard.press("ArrowDown");
  await expectTitles(page, "Doing").toContain(title);
  await expectStatus(page).toContain("To do: 3, Doing: 3, Done: 1");
  await expectFocus(card(page, title).getByLabel("Status")).toBe(true);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
  await tabTo(button(card(page, title), "Delete"));
  await keyboard.press("Enter");
  await expectFocus(page.getByLabel("New task")).toBe(true);

  await tabTo(button(page, "Start report"));
  await keyboard.press("Enter");
  await expectStatus(page).toContainEqual(expect.stringMatching(/^Checked \d of 6/));
  await keyboard.press("Enter");
  await expectStatus(page).toContain("Cancelled.");
  await keyboard.press("Enter");
  await expectStatus(page).toContain("Still open: 5 of 6.");
  await expectAlert(page).toBe("");

  // A login that expires on the open page, or that is refused, leads back to the form.
  const { secret } = JSON.parse(readFileSync(join(demo.folder, ".demo/.config.json"), "utf8"));
  const payload = { sub: "ann", roles: ["lead"], data: { name: "ann", role: "lead" } };
  for (const token of [await signJwt(secret, payload, { expiresIn: 4 }), "stale"]) {
    await page.evaluate((token) => sessionStorage.setItem("token", token), token);
    await page.reload({ waitUntil: "commit" });
    await page.getByLabel("Password").waitFor();
  }
});

test("windows show a restart, and logins and data outlive it", SLOW, async (context) => {
  let demo = await startDemo();
  const ann = await openAs(context, demo, "ann", [SERVER_DOWN]);
  const bob = await openAs(context, demo, "bob", [SERVER_DOWN]);
  await addTask(ann, "Before");
  await attach(ann, "Before", "plan.txt", Buffer.from("The plan"));
  await note(ann).fill("Online.");
  await expectNote(bob).toBe("Online.");
  await bob.getByRole("link", { name: "plan.txt" }).waitFor();

  await demo.stop();
  for (const page of [ann, bob]) await expectStatus(page).toContain("Reconnecting…");
  await expectPeople(ann).toEqual(["ann"]);
  await note(bob).fill("Online. Offline.");
  demo = await startDemo(demo);
  for (const page of [ann, bob]) await expectStatus(page).toContain("Connected");
  await expectNote(ann).toBe("Online. Offline.");
  await expectPeople(ann).toEqual(["ann", "bob"]);
  await addTask(bob, "After");
  await expectTitles(ann, "To do").toContain("After");

  // No window is open now, so none can give the note back.
  for (const page of [ann, bob]) await page.goto("about:blank");
  await demo.stop("SIGKILL");
  await startDemo(demo);
  await ann.goto(demo.url);
  await expectTitles(ann, "To do").toEqual(expect.arrayContaining(["Before", "After"]));
  await expectTitles(ann, "To do").toHaveLength(5);
  await expectNote(ann).toBe("Online. Offline.");
  expect(String(await download(ann, "plan.txt"))).toBe("The plan");
});

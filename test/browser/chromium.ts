import { chromium } from "playwright-core";
import { expect, type TestContext } from "vitest";
import { needProgram } from "../support/programs.js";

/** These keep Chromium from reaching for the network by itself. */
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

/** Playwright's way of sparing background tabs, which a user's browser does not. */
const SPARING_FLAGS = [
  "--disable-background-timer-throttling",
  "--disable-backgrounding-occluded-windows",
  "--disable-renderer-backgrounding",
];

/** A headless Chromium that closes when the test ends. The test fails on what is put in `errors`. */
export async function launch(context: TestContext, { throttles = false } = {}) {
  const executablePath = needProgram(context, "chromium", "chromium-browser", "google-chrome");
  const ignoreDefaultArgs = throttles ? SPARING_FLAGS : [];
  const browser = await chromium.launch({ executablePath, args: FLAGS, ignoreDefaultArgs });
  const errors: string[] = [];
  context.onTestFinished(async () => {
    await browser.close();
    expect(errors).toEqual([]);
  });
  return { browser, errors };
}

/**
 * Gives a way to open windows of one browser. The test fails on any uncaught error, and on any
 * console error that matches none of `expectedErrors`.
 */
export async function openBrowser(context: TestContext, expectedErrors: RegExp[] = []) {
  const { browser, errors } = await launch(context);
  return async () => {
    const page = await browser.newPage();
    page.on("pageerror", (error) => errors.push(String(error)));
    page.on("console", (message) => {
      const isExpected = expectedErrors.some((pattern) => pattern.test(message.text()));
      if (message.type() === "error" && !isExpected) errors.push(message.text());
    });
    return page;
  };
}

/** The one window of such a browser. */
export async function openPage(context: TestContext, expectedErrors?: RegExp[]) {
  return (await openBrowser(context, expectedErrors))();
}

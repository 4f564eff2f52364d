import { expect, type TestContext } from "vitest";
import { launch } from "./chromium.js";

/**
 * Gives a way to open tabs that can be hidden and frozen. Playwright keeps its own pages visible,
 * so these are driven through the DevTools protocol alone. Errors count as in `openBrowser`.
 */
export async function openTabs(context: TestContext, expectedErrors: RegExp[] = []) {
  const { browser, errors } = await launch(context, { throttles: true });
  const cdp = await browser.newBrowserCDPSession();
  const waiting = new Map<number, (reply: any) => void>();
  cdp.on("Target.receivedMessageFromTarget", ({ message }) => {
    const { id, method, params, ...reply } = JSON.parse(message);
    waiting.get(id)?.(reply);
    if (expectedErrors.some((pattern) => pattern.test(message))) return;
    const isError = [params?.type, params?.entry?.level].includes("error");
    if (isError || method === "Runtime.exceptionThrown") errors.push(message);
  });

  return async (url: string) => {
    const { targetId } = await cdp.send("Target.createTarget", { url, newWindow: true });
    const { sessionId } = await cdp.send("Target.attachToTarget", { targetId, flatten: false });
    const { windowId } = await cdp.send("Browser.getWindowForTarget", { targetId });

    async function send(method: string, params = {}) {
      const id = waiting.size + 1;
      const replied = new Promise<any>((resolve) => waiting.set(id, resolve));
      const message = JSON.stringify({ id, method, params });
      await cdp.send("Target.sendMessageToTarget", { sessionId, message });
      const { result, error } = await replied;
      if (error || result.exceptionDetails) throw new Error(JSON.stringify(error ?? result));
      return result;
    }
    async function evaluate(expression: string) {
      const params = { expression, awaitPromise: true, returnByValue: true };
      return (await send("Runtime.evaluate", params)).result.value;
    }
    async function setVisible(isVisible: boolean) {
      const bounds = { windowState: isVisible ? "normal" : "minimized" } as const;
      await cdp.send("Browser.setWindowBounds", { windowId, bounds });
      await expect.poll(() => evaluate("document.hidden")).toBe(!isVisible);
    }
    const setFrozen = (isFrozen: boolean) =>
      send("Page.setWebLifecycleState", { state: isFrozen ? "frozen" : "active" });
    async function setPaused(isPaused: boolean) {
      await send(isPaused ? "Debugger.enable" : "Debugger.disable");
      // This is not answered until the page goes on.
      if (isPaused) void evaluate("debugger");
    }

    await Promise.all([send("Runtime.enable"), send("Log.enable")]);
    await expect.poll(() => evaluate("typeof Trunkline")).toBe("object");
    return { evaluate, setVisible, setFrozen, setPaused };
  };
}

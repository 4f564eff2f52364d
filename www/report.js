/** @import { ServiceClient, ServiceProxy } from "trunkline/client" */
/** @import { Report } from "../src/demo/report.js" */
import { find, on } from "./page.js";

const button = find("#report", HTMLButtonElement);
const progress = find("#report-progress", HTMLProgressElement);
const status = find("#report-status", HTMLElement);

/** @param {ServiceClient} client */
export function showReport(client) {
  /** @type {AbortController | undefined} */
  let running;

  on(button, "click", async () => {
    if (running) return running.abort();
    running = new AbortController();
    /** @type {ServiceProxy<Report>} */
    const report = client.getService("Report", { signal: running.signal });
    button.textContent = "Cancel report";
    status.textContent = "Starting…";
    progress.value = 0;
    try {
      let summary = "There are no tasks.";
      for await (const { checked, total, open } of report.build()) {
        progress.value = checked / total;
        status.textContent = `Checked ${checked} of ${total}…`;
        summary = `Still open: ${open} of ${total}.`;
      }
      status.textContent = summary;
    } catch (error) {
      status.textContent = running.signal.aborted ? "Cancelled." : "Failed.";
      if (!running.signal.aborted) throw error;
    } finally {
      running = undefined;
      button.textContent = "Start report";
    }
  });
}

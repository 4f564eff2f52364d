import { setTimeout } from "node:timers/promises";
import { auth, defineService, type ServiceMethods } from "trunkline";
import { orm } from "./storage.js";

export const Report = defineService(
  "Report",
  auth(["lead"], ({ signal }) => ({
    async *build() {
      const tasks = await orm.connectWithoutTransaction((db) => db.task().execute());
      let open = 0;
      for (const [index, task] of tasks.entries()) {
        // The wait stands for slow work. The signal ends it when the caller cancels or leaves.
        await setTimeout(800, undefined, { signal });
        if (task.status !== "done") open++;
        yield { checked: index + 1, total: tasks.length, open };
      }
    },
  })),
);
export type Report = ServiceMethods<typeof Report>;

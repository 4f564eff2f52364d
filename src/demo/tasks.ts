import { createOrmService, type ServiceContext, type ServiceMiddleware } from "trunkline";
import { definePolicies } from "trunkline/orm";
import { Board, TasksChanged } from "./shared.js";

// Whatever has no rule is refused, the table of users included.
const policies = definePolicies(Board, ({ userId, socket }: ServiceContext) => ({
  task: {
    allow: socket?.authTokenPayload?.roles.includes("lead")
      ? ["select", "insert", "update", "delete"]
      : ["select", "insert", "update"],
    set: { author: userId },
  },
}));

export const Orm = createOrmService({
  policies,
  roles: ["lead", "member"],
  configNames: ["board"],
});

const WRITES = ["executeDefs", "bulkInsert", "commitTransaction"];

/** Tells every window to read the tasks again, after any call that may have changed them. */
export const announceWrites: ServiceMiddleware = async ({ ctx, service, method }, next) => {
  const result = await next();
  if (service === Orm.name && WRITES.includes(method)) {
    await ctx.server.broadcast(TasksChanged, null);
  }
  return result;
};

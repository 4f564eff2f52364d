import type { FastifyInstance, FastifyPluginAsync } from "fastify";
import fastifyPlugin from "fastify-plugin";
import type { ServicePluginOptions } from "./options.js";
import { ServiceServer } from "./service-server.js";

declare module "fastify" {
  interface FastifyInstance {
    /** The server that `servicePlugin` made in this scope. */
    trunkline: ServiceServer;
  }
}

/** Trunkline as a Fastify plugin. It adds `app.trunkline`, to sign tokens and emit events with. */
export const servicePlugin: FastifyPluginAsync<ServicePluginOptions & { prefix?: string }> =
  fastifyPlugin(
    async (app: FastifyInstance, options: ServicePluginOptions & { prefix?: string }) => {
      const server = new ServiceServer(options, { fastify: app, httpServer: app.server });
      if (!Object.hasOwn(app, "trunkline")) app.decorate("trunkline", server);
      // fastify-plugin lets the decorator out to the caller's scope, but ignores the prefix.
      await app.register((scope) => server.install(scope), { prefix: options.prefix });
    },
    { name: "trunkline", fastify: "5.x" },
  );

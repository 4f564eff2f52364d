import type { FastifyInstance, FastifyPluginAsync, FastifyRequest } from "fastify";
import fastifyPlugin from "fastify-plugin";
import { join } from "node:path";
import type { Runtime } from "../../core/runtime.js";
import type { HttpLoad } from "../http/http-load.js";
import { depthOf, READ_METHODS, splitUrl } from "../request-paths.js";
import { type FileOptions, resolveUploadRules } from "./file-options.js";
import { StaticFiles } from "./static-files.js";
import { UPLOAD_PATH, uploadRoute } from "./upload-route.js";
import { type Lookup, UPLOADS, WebRoot } from "./web-root.js";

export type { FileOptions } from "./file-options.js";

export interface FileRouteSettings {
  runtime: Runtime;
  load: HttpLoad;
  options: FileOptions & { rootPath: string };
  /** Whether the app is someone else's. */
  isGuest: boolean;
  /** Adds Helmet, CORS and the origin check to a scope. It adds `OPTIONS *` under the scope's prefix. */
  protect: (scope: FastifyInstance) => Promise<void>;
}

/** Fastify has no public way to ask whether `setNotFoundHandler` has been called. */
function hasDefaultNotFound(request: FastifyRequest): boolean {
  return request.routeOptions.handler.name.endsWith("basic404");
}

/**
 * Serves what no route has matched. A hook takes neither the wildcard nor the not-found handler,
 * of which an app has one each. This one runs after the app's `onRequest` hooks, and not at all
 * for a route that refuses a request with `callNotFound`.
 */
function serveUnrouted(app: FastifyInstance, files: StaticFiles): void {
  app.addHook("preValidation", (request, reply, done) => {
    if (!request.is404 || !READ_METHODS.includes(request.method)) return done();
    files
      .find(request, splitUrl(request.url)[0])
      .then((found) =>
        found.kind === "missing" && !hasDefaultNotFound(request)
          ? done()
          : files.answer(request, reply, found),
      )
      .catch(done);
  });
}

/** Serves a folder of `www/`, given as "" or "/name", from a wildcard route. */
async function serveFolder(
  app: FastifyInstance,
  files: StaticFiles,
  folder: string,
  { isGuest, protect }: FileRouteSettings,
): Promise<void> {
  const depth = depthOf(app);
  const lookups = new WeakMap<FastifyRequest, Lookup>();
  const plugin = async (scope: FastifyInstance): Promise<void> => {
    // Ahead of our headers, which a host's not-found page must not get.
    scope.addHook("onRequest", async (request, reply) => {
      const segments = splitUrl(request.url)[0].split("/");
      const found = await files.find(request, ["", ...segments.slice(depth + 1)].join("/"));
      if (found.kind !== "missing" || !isGuest) return void lookups.set(request, found);
      reply.callNotFound();
      return reply;
    });
    await protect(scope);
    scope.route({
      // Fastify's own HEAD route would read the whole file.
      method: ["HEAD", "GET"],
      url: "/*",
      handler: async (request, reply) => {
        await files.answer(request, reply, lookups.get(request) ?? { kind: "missing" });
        return reply;
      },
    });
  };
  await app.register(plugin, { prefix: `${folder}/` });
}

/** Sends `/prefix` on to `/prefix/`, which the wildcard serves. */
function redirectBarePrefix(app: FastifyInstance, files: StaticFiles): void {
  if (!/[^/]$/.test(app.prefix) || app.hasRoute({ method: "GET", url: app.prefix })) return;
  app.get("/", { prefixTrailingSlash: "no-slash" }, async (request, reply) => {
    const found = await files.find(request, splitUrl(request.url)[0].endsWith("/") ? "/" : "");
    if (found.kind === "missing") reply.callNotFound();
    else await files.answer(request, reply, found);
    return reply;
  });
}

function hasOwnUploads(app: FastifyInstance): boolean {
  return (
    app.hasRoute({ method: "POST", url: UPLOAD_PATH }) ||
    app.hasRoute({ method: "GET", url: `/${UPLOADS}/*` })
  );
}

/** Static files and uploads. In someone else's app, each is off until its option is given. */
export const fileRoutes: FastifyPluginAsync<FileRouteSettings> = fastifyPlugin(
  async (app: FastifyInstance, settings: FileRouteSettings) => {
    const { runtime, options, isGuest, protect } = settings;
    const { static: site = !isGuest && {}, upload = !isGuest && !hasOwnUploads(app) && {} } =
      options;
    if (!site && !upload) return;
    const root = new WebRoot(options.rootPath);
    const files = await StaticFiles.load(app, runtime, root, site || {});

    if (site && isGuest) {
      await serveFolder(app, files, "", settings);
      redirectBarePrefix(app, files);
    } else if (site) {
      serveUnrouted(app, files);
    }
    if (!upload) return;

    const rules = resolveUploadRules(upload);
    // A route of their own, so that an app's wildcard does not serve them without their headers.
    await serveFolder(app, files, `/${UPLOADS}`, settings);
    await app.register(async (scope) => {
      // The preflight route that CORS adds is for this one path, not for all of the host's.
      scope.addHook("onRoute", (route) => {
        if (route.method === "OPTIONS") route.url = scope.prefix.replace(/\/$/, "") + UPLOAD_PATH;
      });
      await protect(scope);
      await uploadRoute(scope, settings, rules, join(root.path, UPLOADS));
    });
  },
);

/** For `attach`: whether a request for this path, without the prefix, is for these routes. */
export function isFileRequest(
  options: FileOptions & { rootPath: string },
  method: string,
  path: string,
): boolean {
  if (options.upload && path === UPLOAD_PATH && ["POST", "OPTIONS"].includes(method)) return true;
  if (!READ_METHODS.includes(method) && method !== "OPTIONS") return false;
  const isServed = options.static || (options.upload && path.startsWith(`/${UPLOADS}/`));
  return Boolean(isServed) && new WebRoot(options.rootPath).has(path);
}

import fastifyStatic, { type FastifyStaticOptions } from "@fastify/static";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { basename, dirname } from "node:path";
import { quote, ServiceError, statusOf } from "../../common/errors.js";
import type { Runtime } from "../../core/runtime.js";
import { sendError } from "../http/http-errors.js";
import { splitUrl } from "../request-paths.js";
import type { StaticOptions } from "./file-options.js";
import { uploadHeaders } from "./upload-headers.js";
import type { FoundFile, Lookup, WebRoot } from "./web-root.js";

type Send = (reply: FastifyReply, path: string) => void;
type Senders = Record<"plain" | "compressed" | "untyped", Send>;

/**
 * The `sendFile` of `@fastify/static`, kept as a function. As a decorator it would clash with the
 * app's own copy of that plugin, whose options must not apply to our files either.
 */
async function loadSender(
  app: FastifyInstance,
  options: Pick<FastifyStaticOptions, "preCompressed" | "contentType">,
): Promise<Send> {
  let sendFile: FastifyReply["sendFile"];
  await app.register(async (scope) => {
    const decorateReply = (name: string, method: typeof sendFile): void => {
      if (name === "sendFile") sendFile = method;
    };
    await Object.assign(scope, { decorateReply }).register(fastifyStatic, {
      ...options,
      serve: false,
    });
  });
  return (reply, path) => void sendFile.bind(reply)(`/${basename(path)}`, dirname(path));
}

function wantsPage(request: FastifyRequest): boolean {
  return request.headers.accept?.includes("text/html") === true;
}

/** Answers requests for the files of `www/`. */
export class StaticFiles {
  private constructor(
    private readonly runtime: Runtime,
    private readonly root: WebRoot,
    private readonly options: StaticOptions,
    private readonly senders: Senders,
  ) {}

  static async load(
    app: FastifyInstance,
    runtime: Runtime,
    root: WebRoot,
    options: StaticOptions,
  ): Promise<StaticFiles> {
    return new StaticFiles(runtime, root, options, {
      plain: await loadSender(app, {}),
      compressed: await loadSender(app, { preCompressed: true }),
      untyped: await loadSender(app, { contentType: false }),
    });
  }

  /** `path` is the URL's path, still encoded, without the app's prefix. */
  async find(request: FastifyRequest, path: string): Promise<Lookup> {
    const found = await this.root.find(path);
    if (found.kind !== "missing" || !this.options.spaFallback || !wantsPage(request)) return found;
    return (await this.root.findAppIndex(path)) ?? found;
  }

  async answer(request: FastifyRequest, reply: FastifyReply, found: Lookup): Promise<void> {
    const [path, query] = splitUrl(request.url);
    switch (found.kind) {
      case "file":
        return this.#send(reply, found);
      case "folder":
        // With two slashes at its start, the location would name another host.
        return void reply.redirect(`${path.replace(/^\/+/, "/")}/${query}`, 301);
      case "forbidden":
        return this.#refuse(reply, "FORBIDDEN", "Forbidden", `${quote(path)} is not served.`);
      case "missing":
        return this.#refuse(reply, "NOT_FOUND", "Not Found", `There is no file at ${quote(path)}.`);
    }
  }

  async #send(reply: FastifyReply, file: FoundFile): Promise<void> {
    if (file.isUpload) {
      return this.senders.untyped(reply.headers(uploadHeaders(file.realPath)), file.realPath);
    }
    // The plugin picks a sibling by its name alone, so each must pass the rules first.
    const siblings = await Promise.all(
      [".br", ".gz"].map((end) => this.root.inspect(file.path + end)),
    );
    const present = siblings.filter(({ kind }) => kind !== "missing");
    const canCompress =
      present.length > 0 &&
      present.every((sibling) => sibling.kind === "file" && !sibling.isUpload);
    const vary = [
      reply.getHeader("vary"),
      canCompress && "Accept-Encoding",
      this.options.spaFallback && file.path.endsWith("index.html") && "Accept",
    ].filter(Boolean);
    if (vary.length > 0) reply.header("vary", vary.join(", "));
    this.senders[canCompress ? "compressed" : "plain"](reply, file.path);
  }

  #refuse(reply: FastifyReply, code: string, title: string, message: string): void {
    if (!wantsPage(reply.request)) {
      return sendError(this.runtime, reply, new ServiceError(code, message), "Serving a file");
    }
    const heading = `${statusOf(code)} ${title}`;
    reply
      .code(statusOf(code))
      .type("text/html; charset=utf-8")
      .send(
        `<!doctype html>\n<html lang="en"><title>${heading}</title><h1>${heading}</h1></html>\n`,
      );
  }
}

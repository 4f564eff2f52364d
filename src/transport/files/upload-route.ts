import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Readable } from "node:stream";
import { ServiceError } from "../../common/errors.js";
import { checkAccess } from "../../core/auth.js";
import type { Runtime } from "../../core/runtime.js";
import { answerRefusals, sendError } from "../http/http-errors.js";
import type { HttpLoad } from "../http/http-load.js";
import { findLogin } from "../http/http-login.js";
import type { UploadRules } from "./file-options.js";
import { removeStaleUploads, UploadBatch } from "./upload-batch.js";
import { readUploadForm } from "./upload-form.js";

export const UPLOAD_PATH = "/upload";
const SWEEP_INTERVAL = 60 * 60 * 1000;
const ACTION = "An upload";

/** The file system's own messages hold the server's paths, so they go to the log alone. */
function explain(runtime: Runtime, error: unknown): unknown {
  const { code, syscall, message } = Object(error) as NodeJS.ErrnoException;
  if (syscall === undefined) return error;
  runtime.log.error({ action: ACTION, code }, message);
  return code === "ENOSPC" || code === "EDQUOT"
    ? new ServiceError("STORAGE_FULL", "The server has no room for the upload.")
    : new ServiceError("INTERNAL_ERROR", `The server could not store the upload (${code}).`);
}

/** Serves `POST /upload`, in a scope of its own. `folder` is `www/uploads`. */
export async function uploadRoute(
  app: FastifyInstance,
  { runtime, load }: { runtime: Runtime; load: HttpLoad },
  rules: UploadRules,
  folder: string,
): Promise<void> {
  const warn = (error: unknown): void =>
    runtime.log.error({ err: error }, "An unfinished upload could not be removed.");
  const sweep = (): Promise<void> => removeStaleUploads(folder).catch(warn);
  let sweeper: NodeJS.Timeout | undefined;
  app.addHook("onReady", async () => {
    await sweep();
    sweeper = setInterval(() => void sweep(), SWEEP_INTERVAL).unref();
  });
  app.addHook("onClose", async () => clearInterval(sweeper));

  // The body stays a stream, and a multipart plugin of the app's own never sees it.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", (_request, body, done) => done(null, body));
  answerRefusals(app, runtime, ACTION);

  app.post(UPLOAD_PATH, async (request: FastifyRequest, reply: FastifyReply) => {
    const batch = new UploadBatch(folder);
    try {
      checkAccess(await findLogin(runtime, request), rules.roles, ACTION);
      load.admit(request, reply);
      const type = request.headers["content-type"] ?? "";
      await readUploadForm(request.body as Readable, type, rules, batch);
      const files = await batch.publish();
      // Nobody else would ever learn these files' names.
      if (reply.raw.destroyed) throw new ServiceError("BAD_MESSAGE", "The caller has gone.");
      reply.send(files);
    } catch (error) {
      await batch.discard().catch(warn);
      sendError(runtime, reply, explain(runtime, error), ACTION);
    }
    return reply;
  });
}

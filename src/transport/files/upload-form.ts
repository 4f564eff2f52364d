import { Busboy, type BusboyInstance } from "@fastify/busboy";
import { finished, type Readable } from "node:stream";
import { limitError, messageOf, quote, ServiceError } from "../../common/errors.js";
import { extensionOf, type UploadRules } from "./file-options.js";
import type { UploadBatch } from "./upload-batch.js";

function malformed(cause: unknown): ServiceError {
  const message = `The upload is not a whole multipart/form-data body: ${messageOf(cause)}`;
  return new ServiceError("BAD_MESSAGE", message);
}

function createParser(contentType: string, rules: UploadRules): BusboyInstance {
  try {
    return new Busboy({
      headers: { "content-type": contentType },
      limits: { fileSize: rules.maxFileBytes },
      // Fields come as streams too, so that they are dropped and never held.
      isPartAFile: () => true,
    });
  } catch (error) {
    throw malformed(error);
  }
}

/** Undoes the only three escapes that the HTML standard has browsers put in a file's name. */
function unescapeName(name: string): string {
  return name.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

function checkType(filename: string, { allowedTypes }: UploadRules): void {
  if (!allowedTypes || allowedTypes.includes(extensionOf(filename))) return;
  const message = `${quote(filename)} is not one of: ${allowedTypes.join(", ")} (upload.allowedTypes).`;
  throw new ServiceError("TYPE_NOT_ALLOWED", message, { allowedTypes });
}

/** Streams a form's files into a batch, one at a time. Once it settles, nothing is being written. */
export async function readUploadForm(
  body: Readable,
  contentType: string,
  rules: UploadRules,
  batch: UploadBatch,
): Promise<void> {
  if (!/^multipart\/form-data/i.test(contentType)) {
    throw malformed(`its type is ${quote(contentType)}.`);
  }
  const parser = createParser(contentType, rules);
  const parts: Readable[] = [];
  const counts = { maxFiles: 0, maxFields: 0 };
  let writing = Promise.resolve();
  let isOver = false;
  let fail!: (error: unknown) => void;

  const parsed = new Promise<void>((resolve, reject) => {
    fail = reject;
    parser.on("finish", () => resolve());
  });
  const idle = setTimeout(() => {
    const { idleTimeout: max } = rules;
    const message = `The upload sent nothing for ${max} ms (upload.idleTimeout).`;
    fail(new ServiceError("MESSAGE_EXPIRED", message, { limit: "upload.idleTimeout", max }));
  }, rules.idleTimeout);
  const onData = (): void => void idle.refresh();

  function take(part: Readable, filename: string): void {
    const [limit, what] = filename
      ? (["maxFiles", "files"] as const)
      : (["maxFields", "fields"] as const);
    if (++counts[limit] > rules[limit]) {
      throw limitError("LIMIT_EXCEEDED", `Too many ${what}`, `upload.${limit}`, rules[limit]);
    }
    part.on("limit", () => {
      const problem = `${filename ? quote(filename) : "A field"} is too large`;
      fail(limitError("TOO_LARGE", problem, "upload.maxFileBytes", rules.maxFileBytes));
    });
    // A file input that was left empty has no name either.
    if (!filename) return void part.resume();
    checkType(filename, rules);
    parts.push(part);
    // Otherwise a failed write would destroy the part, and be reported as a broken form.
    const content = part.iterator({ destroyOnReturn: false });
    writing = writing.then(() => (isOver ? undefined : batch.add(filename, content)));
    writing.catch(fail);
  }

  parser.on("error", (error) => fail(malformed(error)));
  parser.on("file", (_field, part, filename: string | undefined) => {
    part.on("error", (error) => fail(malformed(error)));
    try {
      if (!isOver) take(part, unescapeName(filename ?? ""));
    } catch (error) {
      fail(error);
    }
  });
  finished(body, (error) => (error ? fail(malformed(error)) : clearTimeout(idle)));
  body.on("data", onData).pipe(parser);

  try {
    await parsed;
    await writing;
  } finally {
    isOver = true;
    clearTimeout(idle);
    // The rest is read and dropped: a browser that is cut off in mid-send never shows the answer.
    body.off("data", onData).unpipe(parser).resume();
    for (const part of parts) part.destroy();
    await writing.catch(() => {});
  }
}

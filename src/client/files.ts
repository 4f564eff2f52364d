import { messageOf, ServiceError } from "../common/errors.js";
import { Uuid } from "../common/uuid.js";

/** Where one uploaded file is stored. */
export interface ServiceUploadResult {
  /** `uploads/<uuid>.<ext>`, below the server's root. */
  path: string;
  filename: string;
  size: number;
}

/** `File[]`, a `FileList`, or names with their content. */
export type UploadSource = ArrayLike<
  File | { name: string; data: Blob | ArrayBuffer | ArrayBufferView | string }
>;

export interface UploadOptions {
  /** The sizes are of the whole request, which is a little larger than its files. */
  onProgress?: (progress: { totalSize: number; completedSize: number }) => void;
  /** Stops the upload, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface FileServer {
  readonly hostUrl: string;
  readonly token: string | undefined;
  readonly headers: Record<string, string>;
}

type Answer = [status: number, text: string];

function headersFor({ headers, token }: FileServer): Headers {
  const all = new Headers(headers);
  if (token !== undefined) all.set("authorization", `Bearer ${token}`);
  return all;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The server's error, or one made from the status if a proxy or a host app has answered. */
function refusal([status, text]: Answer): ServiceError {
  const { code, message, detail } = Object(parse(text)) as Partial<ServiceError>;
  if (typeof code === "string") return new ServiceError(code, String(message), detail);
  const guess = { 401: "UNAUTHORIZED", 403: "FORBIDDEN", 404: "NOT_FOUND", 413: "TOO_LARGE" }[
    status
  ];
  return new ServiceError(guess ?? "INTERNAL_ERROR", `Unexpected answer, with status ${status}.`);
}

/** Unlike `FormData`, a blob knows its size, which progress needs. It reads no file until it is sent. */
function formOf(files: UploadSource, boundary: string): Blob {
  const parts = Array.from(files).flatMap((file) => {
    const data = "data" in file ? file.data : file;
    if (!file.name || data === undefined) throw new TypeError("Each file needs a name and data.");
    const name = file.name.replace(/.*[\\/](?=.)/s, "").replace(/["\r\n\\]/g, encodeURIComponent);
    const head = `--${boundary}\r\nContent-Disposition: form-data; name="files"; filename="${name}"`;
    return [`${head}\r\n\r\n`, data as BlobPart, "\r\n"];
  });
  return new Blob([...parts, `--${boundary}--\r\n`]);
}

type Post = (
  url: string,
  headers: Headers,
  form: Blob,
  onSent: (size: number) => void,
  signal: AbortSignal | undefined,
) => Promise<Answer>;

/** A browser's `fetch` reports no upload progress, and streams a body over HTTP/2 only. */
const postWithXhr: Post = (url, headers, form, onSent, signal) =>
  new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    const abort = (): void => xhr.abort();
    xhr.open("POST", url);
    headers.forEach((value, name) => xhr.setRequestHeader(name, value));
    xhr.upload.onprogress = ({ loaded }) => onSent(loaded);
    xhr.onloadend = () => {
      signal?.removeEventListener("abort", abort);
      if (xhr.status) resolve([xhr.status, xhr.responseText]);
      else reject(new Error("Network error."));
    };
    signal?.addEventListener("abort", abort);
    xhr.send(form);
  });

const postWithFetch: Post = async (url, headers, form, onSent, signal) => {
  let sent = 0;
  let isAnswered = false;
  const body = new ReadableStream({
    // In slices: Node's `stream()` gives bytes in memory as one chunk, and reads files ahead.
    async pull(stream) {
      if (isAnswered) return stream.error();
      if (sent === form.size) return stream.close();
      const slice = await form.slice(sent, sent + 2 ** 18).arrayBuffer();
      stream.enqueue(new Uint8Array(slice));
      onSent((sent += slice.byteLength));
    },
  });
  // To be able to follow a redirect, fetch would keep a copy of the whole body.
  const init = {
    method: "POST",
    headers,
    body,
    signal,
    duplex: "half",
    redirect: "error" as const,
  };
  const response = await fetch(url, init);
  const text = await response.text();
  isAnswered = !response.ok;
  return [response.status, text];
};

export async function uploadFiles(
  server: FileServer,
  files: UploadSource,
  { onProgress, signal }: UploadOptions = {},
): Promise<ServiceUploadResult[]> {
  signal?.throwIfAborted();
  if (typeof files.length !== "number") throw new TypeError("Give an array of files.");
  if (files.length === 0) return [];
  const boundary = String(Uuid.generate());
  const form = formOf(files, boundary);
  const headers = headersFor(server);
  headers.set("content-type", `multipart/form-data; boundary=${boundary}`);
  const onSent = (completedSize: number): void =>
    onProgress?.({ totalSize: form.size, completedSize });
  const post = typeof XMLHttpRequest === "function" ? postWithXhr : postWithFetch;
  const answer = await post(`${server.hostUrl}/upload`, headers, form, onSent, signal).catch(
    (cause) => {
      signal?.throwIfAborted();
      throw lost("OUTCOME_UNKNOWN", "upload", cause);
    },
  );
  const results = parse(answer[1]);
  if (answer[0] !== 200 || !Array.isArray(results)) throw refusal(answer);
  return results as ServiceUploadResult[];
}

export async function downloadFile(server: FileServer, path: string): Promise<Uint8Array> {
  const root = new URL(`${server.hostUrl}/`);
  // A leading slash means the server's root, which may have a prefix.
  const url = new URL(path.replace(/^\/+/, ""), root);
  const init: RequestInit = {
    headers: headersFor(server),
    // On a redirect to another origin, fetch drops the token but keeps headers that it does not know.
    redirect: Object.keys(server.headers).length > 0 ? "error" : "follow",
  };
  let answer: Answer;
  try {
    const response = await fetch(url, url.origin === root.origin ? init : {});
    if (response.ok) return new Uint8Array(await response.arrayBuffer());
    answer = [response.status, await response.text()];
  } catch (cause) {
    throw lost("CONNECT_FAILED", "download", cause);
  }
  throw refusal(answer);
}

function lost(code: string, action: string, cause: unknown): ServiceError {
  const reason = messageOf((cause as Error).cause ?? cause);
  return new ServiceError(code, `The ${action} failed: ${reason}`, undefined, { cause });
}

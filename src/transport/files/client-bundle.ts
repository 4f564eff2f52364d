import { negotiate } from "@fastify/accept-negotiator";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { brotliCompress, constants, gzip } from "node:zlib";

export interface ClientBundleOptions {
  /** Serves the browser client under `/trunkline/`, so that a page needs no bundler. */
  clientBundle?: boolean;
}

const PREFIX = "/trunkline/";

/** The same folder whether this file runs from `src` or from `dist`. */
const FOLDER = new URL("../../../dist/browser/", import.meta.url);

const COMPRESSORS = {
  br: (bytes: Buffer) =>
    promisify(brotliCompress)(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } }),
  gzip: (bytes: Buffer) => promisify(gzip)(bytes),
};
type Encoding = keyof typeof COMPRESSORS;

/** One file, held in memory. Its ETag comes from its content, so all servers of a release agree. */
class BundleFile {
  readonly #tag: string;
  readonly #compressed: Partial<Record<Encoding, Promise<Buffer>>> = {};

  constructor(
    readonly name: string,
    private readonly bytes: Buffer,
  ) {
    this.#tag = `"${createHash("sha256").update(bytes).digest("base64url").slice(0, 22)}"`;
  }

  async answer({ headers }: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    reply.headers({
      // Weak, because it stands for every encoding: RFC 9110 section 8.8.1.
      etag: `W/${this.#tag}`,
      "cache-control": "no-cache",
      vary: [reply.getHeader("vary"), "Accept-Encoding"].filter(Boolean).join(", "),
    });
    const known = headers["if-none-match"];
    if (known === "*" || known?.includes(this.#tag)) return reply.code(304).send();

    reply.type(`text/${this.name.endsWith(".js") ? "javascript" : "plain"}; charset=utf-8`);
    const encoding = negotiate<Encoding>(headers["accept-encoding"] ?? "", ["br", "gzip"]);
    if (!encoding) return reply.send(this.bytes);
    const body = await (this.#compressed[encoding] ??= COMPRESSORS[encoding](this.bytes));
    return reply.header("content-encoding", encoding).send(body);
  }
}

async function readBundle(): Promise<BundleFile[]> {
  try {
    const names = await readdir(FOLDER);
    return await Promise.all(
      names.map(async (name) => new BundleFile(name, await readFile(new URL(name, FOLDER)))),
    );
  } catch (cause) {
    throw new Error(
      "clientBundle cannot read Trunkline's dist/browser folder. In a checkout, run `npm run build`; in a bundled server, keep trunkline external.",
      { cause },
    );
  }
}

/** Gives each file of the bundle a route of its own, so that no request's path reaches the disk. */
export async function serveClientBundle(
  app: FastifyInstance,
  { clientBundle = false }: ClientBundleOptions,
  protect: (scope: FastifyInstance) => Promise<void>,
): Promise<void> {
  if (typeof clientBundle !== "boolean") throw new TypeError("clientBundle must be true or false.");
  if (!clientBundle) return;
  const files = await readBundle();
  const routes = async (scope: FastifyInstance): Promise<void> => {
    await protect(scope);
    for (const file of files) {
      scope.route({
        method: ["HEAD", "GET"],
        url: `/${file.name}`,
        handler: (request, reply) => file.answer(request, reply),
      });
    }
  };
  await app.register(routes, { prefix: PREFIX });
}

/** For `attach`: whether a request for this path, without the prefix, is for these routes. */
export function isBundleRequest(options: ClientBundleOptions, path: string): boolean {
  return options.clientBundle === true && path.startsWith(PREFIX);
}

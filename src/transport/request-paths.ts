export const READ_METHODS = ["GET", "HEAD"];

/** The path of a request's URL, and the rest, from the `?` on. */
export function splitUrl(url = "/"): [path: string, query: string] {
  const mark = url.indexOf("?");
  return mark < 0 ? [url, ""] : [url.slice(0, mark), url.slice(mark)];
}

/** The length of a scope's prefix. It is counted in segments, since a prefix may hold parameters. */
export function depthOf({ prefix }: { prefix: string }): number {
  return prefix.split("/").filter(Boolean).length;
}

import { existsSync, readdirSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";

/** A GET whose path is sent as it is written, and whose body is not decompressed. */
export function get(port: number, path: string, headers = {}, method = "GET") {
  return new Promise<{ status: number; headers: any; text: string }>((resolve, reject) => {
    request({ host: "127.0.0.1", port, path, headers, method, agent: false }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode!, headers: response.headers, text });
    })
      .on("error", reject)
      .end();
  });
}

/** Every file in www/uploads, finished or not. */
export function storedFiles(rootPath: string) {
  const folder = join(rootPath, "www/uploads");
  if (!existsSync(folder)) return [];
  return (readdirSync(folder, { recursive: true }) as string[]).filter(
    (name) => name !== ".partial",
  );
}

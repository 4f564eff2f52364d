import { extensionOf } from "./file-options.js";

/** Types that a browser shows without running anything in them. */
const INERT_TYPES: Record<string, string> = {
  ".avif": "image/avif",
  ".bmp": "image/bmp",
  ".gif": "image/gif",
  ".ico": "image/x-icon",
  ".jpeg": "image/jpeg",
  ".jpg": "image/jpeg",
  ".png": "image/png",
  ".webp": "image/webp",
  ".flac": "audio/flac",
  ".m4a": "audio/mp4",
  ".mp3": "audio/mpeg",
  ".ogg": "audio/ogg",
  ".wav": "audio/wav",
  ".mov": "video/quicktime",
  ".mp4": "video/mp4",
  ".webm": "video/webm",
  ".txt": "text/plain; charset=utf-8",
};

/** Downloads that keep their type: an `<img>` needs it to show an SVG, and runs no script. */
const DOWNLOAD_TYPES: Record<string, string> = {
  ".pdf": "application/pdf",
  ".svg": "image/svg+xml",
};

/**
 * The headers that keep an uploaded file from acting as part of the app. Any other type is plain
 * bytes, so that an uploaded script does not pass a page's `script-src 'self'`.
 */
export function uploadHeaders(path: string): Record<string, string> {
  const extension = extensionOf(path);
  const inertType = INERT_TYPES[extension];
  return {
    "content-type": inertType ?? DOWNLOAD_TYPES[extension] ?? "application/octet-stream",
    "content-disposition": inertType ? "inline" : "attachment",
    "content-security-policy": "sandbox; script-src 'none'",
    "x-content-type-options": "nosniff",
  };
}

import { MAX_DELAY } from "../../common/calendar.js";
import { checkOptionNames, resolveCounts } from "../../common/option-checks.js";
import { isStringArray } from "../../common/shapes.js";

export interface StaticOptions {
  /** For a single-page app: a browser that asks for a missing page gets the nearest `index.html`. */
  spaFallback?: boolean;
}

export interface UploadRouteOptions {
  /** The caller needs one of these. By default any login will do. */
  roles?: readonly string[];
  /** Extensions, such as `.png`. By default any file is taken. */
  allowedTypes?: readonly string[];
  /** Bytes in one file: 1 GiB by default. */
  maxFileBytes?: number;
  /** Files in one request: 1,000 by default. */
  maxFiles?: number;
  /** Plain fields in one request: 1,000 by default. */
  maxFields?: number;
  /** Milliseconds for which a request may send nothing: 60,000 by default. */
  idleTimeout?: number;
}

/** Both are on by default in a server of its own, and off inside another app. */
export interface FileOptions {
  /** Serves `www/`. */
  static?: StaticOptions | false;
  /** Takes `POST /upload`, and serves what was uploaded. */
  upload?: UploadRouteOptions | false;
}

const UPLOAD_LIMITS = {
  maxFileBytes: 2 ** 30,
  maxFiles: 1000,
  maxFields: 1000,
  idleTimeout: 60_000,
};

export type UploadRules = typeof UPLOAD_LIMITS & {
  roles: readonly string[];
  allowedTypes: readonly string[] | undefined;
};

/** The extension that a file is stored under, with its dot. One that is odd in a URL is dropped. */
export function extensionOf(filename: string): string {
  return /\.[a-z0-9_-]{1,16}$/i.exec(filename)?.[0].toLowerCase() ?? "";
}

function checkType(type: string): string {
  const extension = (type.startsWith(".") ? type : `.${type}`).toLowerCase();
  if (extensionOf(extension) === extension) return extension;
  throw new TypeError(`upload.allowedTypes takes extensions, such as ".png", not "${type}".`);
}

/** Fills in the defaults. A misspelt name would leave a rule unenforced, so it is an error. */
export function resolveUploadRules(options: UploadRouteOptions): UploadRules {
  checkOptionNames("upload", options, ["roles", "allowedTypes", ...Object.keys(UPLOAD_LIMITS)]);
  const { roles = [], allowedTypes, ...given } = options;
  if (!isStringArray(roles)) throw new TypeError("upload.roles must be an array of strings.");
  if (allowedTypes !== undefined && !isStringArray(allowedTypes)) {
    throw new TypeError("upload.allowedTypes must be an array of strings.");
  }
  const limits = resolveCounts("upload", UPLOAD_LIMITS, given);
  limits.idleTimeout = Math.min(limits.idleTimeout, MAX_DELAY);
  return { ...limits, roles, allowedTypes: allowedTypes?.map(checkType) };
}

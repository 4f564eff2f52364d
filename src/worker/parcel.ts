import { messageOf, ServiceError } from "../common/errors.js";
import { copyOf } from "../protocol/bytes.js";
import { V3Reader } from "../protocol/v3-reader.js";
import { V3Writer } from "../protocol/v3-writer.js";

/** A value on its way to another thread. Node's own cloning would strip the value classes. */
export interface Parcel {
  json?: string;
  hasTags?: boolean;
  /** A copy, so that it can be transferred without detaching a buffer of the user's. */
  bytes?: Uint8Array<ArrayBuffer>;
}

export interface ErrorParcel {
  isServiceError: boolean;
  name: string;
  message: string;
  stack?: string;
  code?: string;
  detail?: Parcel;
}

/** `root` names the value in the error, if some part of it cannot cross. */
export function pack(value: unknown, root: string): Parcel {
  if (value === undefined) return {};
  const writer = new V3Writer();
  const json = JSON.stringify(writer.write(value, root));
  const bytes = writer.attachments && copyOf(writer.attachments, 0, writer.attachedBytes);
  return { json, hasTags: writer.hasTags, bytes };
}

export function unpack({ json, hasTags, bytes = new Uint8Array() }: Parcel): unknown {
  if (json === undefined) return undefined;
  const value: unknown = JSON.parse(json);
  return hasTags ? new V3Reader([bytes], 0, bytes.length).read(value) : value;
}

export function packError(thrown: unknown): ErrorParcel {
  const message = messageOf(thrown);
  if (!(thrown instanceof Error)) return { isServiceError: false, name: "Error", message };
  const { code } = thrown as { code?: unknown };
  const parcel: ErrorParcel = {
    isServiceError: thrown instanceof ServiceError,
    name: String(thrown.name),
    message,
    stack: String(thrown.stack),
    code: typeof code === "string" ? code : undefined,
  };
  try {
    if (thrown instanceof ServiceError) parcel.detail = pack(thrown.detail, "detail");
  } catch (error) {
    parcel.stack += `\nIts detail was left out. ${messageOf(error)}`;
  }
  return parcel;
}

export function unpackError(parcel: ErrorParcel): Error {
  const { name, message, stack, code, detail = {} } = parcel;
  const error = parcel.isServiceError
    ? new ServiceError(String(code), message, unpack(detail))
    : Object.assign(new Error(message), code === undefined ? {} : { code });
  error.name = name;
  if (stack !== undefined) error.stack = stack;
  return error;
}

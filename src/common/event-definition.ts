/** An event's name with its types: `TInfo` describes a listener, `TData` is what it is sent. */
export interface ServiceEventDef<TInfo = unknown, TData = unknown> {
  readonly eventName: string;
  /** For `typeof` only: it holds no value. */
  readonly $info: TInfo;
  /** For `typeof` only: it holds no value. */
  readonly $data: TData;
}

/** Picks listeners by their `info`: a function, or fields that must be equal, such as `{ roomId: 7 }`. */
export type EventSelector<TInfo> =
  | ((info: TInfo) => boolean)
  | (unknown extends TInfo
      ? Record<string, unknown>
      : TInfo extends object
        ? Partial<TInfo>
        : never);

/** Defines an event, for the server and its clients to share. */
export function defineEvent<TInfo = unknown, TData = unknown>(
  eventName: string,
): ServiceEventDef<TInfo, TData> {
  if (typeof eventName !== "string" || eventName === "") {
    throw new TypeError("defineEvent needs a name.");
  }
  return Object.freeze({ eventName }) as ServiceEventDef<TInfo, TData>;
}

/** Calls a method: the name is `Service.method`, the body its arguments. */
export interface ServiceRequestMessage {
  name: `${string}.${string}`;
  body: unknown[];
}

/** Logs the socket in with a token. */
export interface ServiceAuthMessage {
  name: "auth";
  body: string;
}

export interface ServiceAddEventListenerMessage {
  name: "evt:add";
  body: { key: string; name: string; info: unknown };
}

export interface ServiceRemoveEventListenerMessage {
  name: "evt:remove";
  body: { key: string };
}

/** Asks for the key and info of every listener to an event. */
export interface ServiceGetEventListenerInfosMessage {
  name: "evt:gets";
  body: { name: string };
}

/** Sends data to the listeners with these keys. */
export interface ServiceEmitEventMessage {
  name: "evt:emit";
  body: { keys: string[]; data: unknown };
}

export interface ServiceResponseMessage {
  name: "response";
  body?: unknown;
}

export interface ServiceErrorMessage {
  name: "error";
  body: {
    name: string;
    message: string;
    code: string;
    stack?: string;
    detail?: unknown;
    cause?: unknown;
  };
}

/** Says how much of a chunked request has arrived. */
export interface ServiceProgressMessage {
  name: "progress";
  body: { totalSize: number; completedSize: number };
}

/** Delivers an event to the listeners with these keys. */
export interface ServiceEventMessage {
  name: "evt:on";
  body: { keys: string[]; data: unknown };
}

export interface ServiceReloadMessage {
  name: "reload";
  body: { clientName: string | undefined; changedFileSet: Set<string> };
}

/** What a client sends. */
export type ServiceClientMessage =
  | ServiceRequestMessage
  | ServiceAuthMessage
  | ServiceAddEventListenerMessage
  | ServiceRemoveEventListenerMessage
  | ServiceGetEventListenerInfosMessage
  | ServiceEmitEventMessage;

/** What a server sends, progress aside. */
export type ServiceServerMessage =
  ServiceReloadMessage | ServiceResponseMessage | ServiceErrorMessage | ServiceEventMessage;

/** What a server sends. */
export type ServiceServerRawMessage = ServiceProgressMessage | ServiceServerMessage;

export type ServiceMessage = ServiceClientMessage | ServiceServerRawMessage;

/** Any message, before its body has been checked. */
export interface Message {
  readonly name: string;
  readonly body?: unknown;
}

/** How far a client has got in the events. It is the body of `evt:at`. */
export interface Cursor {
  readonly node: string;
  readonly position: number;
}

/** The body of `hello`, which opens a version 3 connection. */
export interface Greeting {
  readonly limits: { readonly maxMessageBytes: number };
  /** The optional abilities that the server has. */
  readonly features: readonly string[];
  /** Comes with the feature `compress`. */
  readonly compression?: CompressionTerms;
}

/** The sizes of body that either side compresses. */
export interface CompressionTerms {
  readonly threshold: number;
  readonly maxInflatedBytes: number;
}

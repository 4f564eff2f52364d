export { DateOnly } from "../common/date-only.js";
export { DateTime } from "../common/date-time.js";
export { ServiceError, type ServiceErrorCode } from "../common/errors.js";
export {
  defineEvent,
  type EventSelector,
  type ServiceEventDef,
} from "../common/event-definition.js";
export {
  defineDocument,
  defineState,
  type DocumentDef,
  type StateDef,
} from "../common/keyed-definition.js";
export type { FlushOptions } from "../common/flusher.js";
export type { StateHandler, StateUpdate } from "../common/state-update.js";
export type { SyncChannel } from "../common/sync-options.js";
export { Time } from "../common/time.js";
export { Uuid } from "../common/uuid.js";
export type {
  ServiceAddEventListenerMessage,
  ServiceAuthMessage,
  ServiceClientMessage,
  ServiceEmitEventMessage,
  ServiceErrorMessage,
  ServiceEventMessage,
  ServiceGetEventListenerInfosMessage,
  ServiceMessage,
  ServiceProgressMessage,
  ServiceReloadMessage,
  ServiceRemoveEventListenerMessage,
  ServiceRequestMessage,
  ServiceResponseMessage,
  ServiceServerMessage,
  ServiceServerRawMessage,
} from "../protocol/messages.js";
export { PROTOCOL_CONFIG } from "../protocol/protocol-config.js";
export {
  createServiceProtocol,
  type ServiceMessageDecodeResult,
  type ServiceProtocol,
} from "../protocol/service-protocol.js";

// eslint-disable-next-line no-restricted-syntax -- that entry names each of its exports
export * from "./common.js";
export type { BackendConfig } from "../backend/backend-config.js";
export { MemoryBackend } from "../backend/memory-backend.js";
export {
  PostgresBackend,
  type PostgresBackendOptions,
} from "../backend/postgres/postgres-backend.js";
export { RedisBackend, type RedisBackendOptions } from "../backend/redis/redis-backend.js";
export type {
  BackendSubscriber,
  StateBackend,
  StoredValue,
  WriteOptions,
} from "../backend/state-backend.js";
export { AutoUpdateService, type AutoUpdateServiceType } from "../services/auto-update-service.js";
export {
  createCryptoService,
  CryptoService,
  type CryptoServiceOptions,
  type CryptoServiceType,
} from "../services/crypto/crypto-service.js";
export type {
  MailFailure,
  SmtpClientDefaultOptions,
  SmtpClientSendAttachment,
  SmtpClientSendByDefaultOption,
  SmtpClientSendOption,
} from "../services/mail/mail-types.js";
export {
  createSmtpClientService,
  SmtpClientService,
  type SmtpClientServiceOptions,
  type SmtpClientServiceType,
} from "../services/mail/smtp-client-service.js";
export type { OrmServiceOptions } from "../services/orm/options.js";
export {
  createOrmService,
  type DbConnOptions,
  OrmService,
  type OrmServiceType,
} from "../services/orm/orm-service.js";
export type { MetricsSnapshot } from "../core/metrics.js";
export type { RateLimitConfig, RateLimiter, RateLimitRule } from "../core/rate-limits.js";
export { defineWorkerService } from "../core/threads/define-worker-service.js";
export type { WorkerServiceOptions } from "../core/threads/options.js";
export { FsWatcher, type FsWatcherChangeInfo, type FsWatcherEvent } from "../config/fs-watcher.js";
export { getConfig } from "../config/get-config.js";
export { auth, getServiceAuthPermissions } from "../core/auth.js";
export type { AuthHandler, AuthResult } from "../core/auth-handler.js";
export type { ServiceCall, ServiceMiddleware } from "../core/call.js";
export { validate, type ValidationIssue } from "../core/validate.js";
export { createServiceContext, type ServiceContext } from "../core/context.js";
export type { Limits } from "../core/limits.js";
export {
  defineService,
  type ServiceDefinition,
  type ServiceMethods,
} from "../core/service-definition.js";
export type { ServiceSocket } from "../core/service-socket.js";
export {
  type AuthTokenPayload,
  decodeJwt,
  type Register,
  signJwt,
  type SignOptions,
  verifyJwt,
} from "../core/tokens.js";
export { defineSessionValue, type SessionValueDef } from "../common/keyed-definition.js";
export type {
  SessionChangeHandler,
  SessionOptions,
  UserSessions,
} from "../realtime/sessions/user-sessions.js";
export { allow, type Allowance } from "../realtime/allow.js";
export type { AccessRule } from "../realtime/access-rule.js";
export type { ClientEventHandler, ClientEvents } from "../realtime/events/client-events.js";
export type { EventRules } from "../realtime/events/event-rules.js";
export type { StateRules } from "../realtime/state/state-rules.js";
export type { CrdtChannelOptions } from "../realtime/sync/create-sync-channel.js";
export type { ServerSyncChannelOptions } from "../realtime/sync/state-channel.js";
export { attach } from "../server/attach.js";
export type {
  AttachOptions,
  ServicePluginOptions,
  ServiceServerOptions,
} from "../server/options.js";
export { servicePlugin } from "../server/service-plugin.js";
export { createServiceServer, ServiceServer } from "../server/service-server.js";
export type { DocumentRules } from "../realtime/documents/document-rules.js";
export type { DocumentChannel, ServerDocuments } from "../realtime/documents/shared-documents.js";

/* eslint-disable no-restricted-syntax -- each of these files names its exports */
export * from "./common.js";
export * from "./services.js";
export * from "./operations.js";
export * from "./worker-services.js";
/* eslint-enable no-restricted-syntax */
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
  verifyJwt,
} from "../core/tokens.js";
export { attach } from "../server/attach.js";
export type {
  AttachOptions,
  ServicePluginOptions,
  ServiceServerOptions,
} from "../server/options.js";
export { servicePlugin } from "../server/service-plugin.js";
export { createServiceServer, ServiceServer } from "../server/service-server.js";

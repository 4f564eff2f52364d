// eslint-disable-next-line no-restricted-syntax -- that entry names each of its exports
export * from "./common.js";
export { auth, getServiceAuthPermissions } from "../core/auth.js";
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
export type { ServicePluginOptions, ServiceServerOptions } from "../server/options.js";
export { servicePlugin } from "../server/service-plugin.js";
export { createServiceServer, ServiceServer } from "../server/service-server.js";

import type { FastifyInstance } from "fastify";
import type { Runtime } from "../../core/runtime.js";
export interface OperationOptions {
  health?: false;
}
export interface OperationRouteSettings {
  runtime: Runtime;
  options: OperationOptions & { http?: { bareStrings?: boolean } };
  isGuest: boolean;
}
export async function operationRoutes(
  _app: FastifyInstance,
  _settings: OperationRouteSettings,
): Promise<void> {}
/** For `attach`: whether a request for this path, without the prefix, is for these routes. */
export function isOperationRequest(
  _options: OperationOptions,
  _method: string,
  _path: string,
): boolean {
  return false;
}

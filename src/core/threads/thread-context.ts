import type { Channel } from "../../worker/channel.js";
import { CallContext, type HttpCaller, type LegacyCaller } from "../context.js";
import type { AuthTokenPayload } from "../tokens.js";

/** The part of a context that is plain data. */
export interface Caller {
  login: AuthTokenPayload<unknown> | undefined;
  clientName: string | undefined;
  clientPath: string | undefined;
  ip: string | undefined;
  http: HttpCaller<unknown> | undefined;
  legacy: LegacyCaller | undefined;
  hasSocket: boolean;
}

export function callerOf(ctx: CallContext): Caller {
  const { clientName, clientPath, ip, legacy } = ctx;
  const login = CallContext.loginOf(ctx);
  const http = ctx.http && { clientName: ctx.http.clientName, authTokenPayload: login };
  return { login, clientName, clientPath, ip, http, legacy, hasSocket: ctx.socket !== undefined };
}

function absent(name: string): PropertyDescriptor {
  return {
    enumerable: false,
    get() {
      throw new Error(
        `ctx.${name} stays in the main thread, so a worker service cannot use it. Use it in middleware, or in a service made with defineService alone.`,
      );
    },
  };
}

/** Rebuilds a caller's context inside a thread. `channel` leads to the server. */
export function createThreadContext(caller: Caller, channel: Channel): CallContext {
  const { login, http, legacy, ip } = caller;
  const ctx = new CallContext(undefined, undefined, http, login, legacy, { ip });
  return Object.defineProperties(ctx, {
    clientName: { value: caller.clientName },
    clientPath: { value: caller.clientPath },
    getConfig: { value: (section: string) => channel.request("getConfig", section) },
    server: absent("server"),
    ...(caller.hasSocket && { socket: absent("socket") }),
  });
}

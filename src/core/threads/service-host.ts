// The module that a worker service's threads run. Each task is one call, over a channel of its own.
import { ServiceError } from "../../common/errors.js";
import { Channel } from "../../worker/channel.js";
import type { PoolTask } from "../../worker/thread-pool.js";
import { getServiceAuthPermissions } from "../auth.js";
import { CallContext } from "../context.js";
import { lookUpMethod } from "../method-lookup.js";
import type { ServiceDefinition } from "../service-definition.js";
import { isStream } from "../stream-pump.js";
import { type Caller, createThreadContext } from "./thread-context.js";

export interface ThreadCall {
  service: string;
  method: string;
  arguments: unknown;
  caller: Caller;
  canAuthenticate: boolean;
}

export type Request = "roles" | "authorize" | "invoke" | "next" | "return";

async function load(url: string): Promise<ServiceDefinition> {
  const { default: definition } = (await import(url)) as { default?: ServiceDefinition };
  if (typeof definition?.factory === "function" && !definition.startExecutor) return definition;
  throw new TypeError(`The default export of ${url} must come from defineService.`);
}

export default async function serveCall({ url, port }: PoolTask): Promise<void> {
  const closed = new Promise((resolve) => port.once("close", resolve));
  const { factory, authPermissions } = await load(url);
  const roles = authPermissions ?? getServiceAuthPermissions(factory);
  let ctx: CallContext | undefined;
  let stream: AsyncIterator<unknown> | undefined;

  function lookUp(call: ThreadCall): ReturnType<typeof lookUpMethod> {
    ctx = createThreadContext(call.caller, channel);
    const service = { name: call.service, factory, roles };
    return lookUpMethod(service, call.method, ctx, call.canAuthenticate);
  }

  async function invoke(call: ThreadCall): Promise<unknown> {
    const { methods, method } = lookUp(call);
    channel.notify("found");
    const result = await method.apply(methods, call.arguments as unknown[]);
    if (!isStream(result)) return result;
    stream = result[Symbol.asyncIterator]();
    channel.notify("stream");
  }

  async function answer(request: Request, value: unknown): Promise<unknown> {
    switch (request) {
      case "roles":
        return roles;
      case "authorize":
        return void lookUp(value as ThreadCall);
      case "invoke":
        return invoke(value as ThreadCall);
      case "next": {
        const step = await stream!.next();
        return step.done ? { done: true } : { done: false, value: step.value };
      }
      case "return":
        return void (await stream!.return?.());
    }
  }

  const channel: Channel = new Channel(port, {
    request: answer,
    notice(_abort, reason) {
      const { code, message } = reason as ServiceError;
      if (ctx) CallContext.abort(ctx, new ServiceError(code, message));
    },
  });
  await closed;
  channel.close(
    new ServiceError("CANCELLED", "The call has ended, so its context is of no more use."),
  );
}

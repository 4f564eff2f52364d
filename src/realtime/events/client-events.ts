import { quote, ServiceError } from "../../common/errors.js";
import type { ServiceEventDef } from "../../common/event-definition.js";
import type { ServiceContext } from "../../core/context.js";
import type { DefaultAuthInfo } from "../../core/tokens.js";
import type { EventPolicy } from "./event-rules.js";

/** What it throws goes to the client that sent the event. */
export type ClientEventHandler<TData, TAuthInfo = DefaultAuthInfo> = (event: {
  data: TData;
  ctx: ServiceContext<TAuthInfo>;
}) => unknown;

/** The handlers of the events that clients send with `sendEvent`. */
export interface ClientEvents<TAuthInfo = DefaultAuthInfo> {
  on<TData>(
    event: ServiceEventDef<unknown, TData>,
    handler: ClientEventHandler<TData, TAuthInfo>,
  ): void;
  off<TData>(
    event: ServiceEventDef<unknown, TData>,
    handler: ClientEventHandler<TData, TAuthInfo>,
  ): void;
}

type Handler = (event: never) => unknown;

export class ClientEventHandlers implements ClientEvents<unknown> {
  readonly #handlers = new Map<string, ReadonlySet<Handler>>();

  constructor(private readonly policy: EventPolicy) {}

  on({ eventName }: ServiceEventDef, handler: Handler): void {
    this.policy.checkListed(eventName);
    if (typeof handler !== "function") throw new TypeError("The handler must be a function.");
    this.#handlers.set(eventName, new Set(this.#handlers.get(eventName)).add(handler));
  }

  off({ eventName }: ServiceEventDef, handler: Handler): void {
    const rest = new Set(this.#handlers.get(eventName));
    rest.delete(handler);
    if (rest.size > 0) this.#handlers.set(eventName, rest);
    else this.#handlers.delete(eventName);
  }

  /** Starts every handler, and rejects with the first failure once all have ended. */
  async run(name: string, data: unknown, ctx: ServiceContext<unknown>): Promise<void> {
    const handlers = this.#handlers.get(name);
    if (!handlers) {
      throw new ServiceError("NOT_FOUND", `The server has no handler for ${quote(name)}.`);
    }
    const runs = Array.from(handlers, async (handler) => handler({ data, ctx } as never));
    await Promise.allSettled(runs);
    await Promise.all(runs);
  }
}

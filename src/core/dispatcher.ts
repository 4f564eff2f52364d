import { performance } from "node:perf_hooks";
import { quote, ServiceError } from "../common/errors.js";
import { isPromiseLike } from "../common/shapes.js";
import type { Call, ServiceCall, ServiceMiddleware } from "./call.js";
import { CallContext } from "./context.js";
import { checkCaller, lookUpMethod } from "./method-lookup.js";
import type { Runtime } from "./runtime.js";
import { isStream, pumpStream } from "./stream-pump.js";

/** More would overflow the stack when they are spread into the call. */
const MAX_ARGUMENTS = 10_000;

/**
 * The one path that every call takes, whatever carried it: admit, middleware, authorize, run,
 * answer. Its steps are callbacks, so that a call which waits for nothing makes no promise.
 */
export class Dispatcher {
  /** Once set, new calls are refused. */
  isClosing = false;
  #heldCount = 0;
  #onIdle: (() => void) | undefined;

  constructor(private readonly runtime: Runtime) {}

  get callsInFlight(): number {
    return this.#heldCount;
  }

  /**
   * Starts a call, and sees that it is answered once. It gives a promise, which never rejects, if
   * the start has to wait: a socket holds its later calls meanwhile, so that all start in order.
   */
  dispatch(call: Call): Promise<void> | undefined {
    call.startedAt = performance.now();
    let admission: Promise<void> | undefined;
    try {
      admission = this.#admit(call);
    } catch (error) {
      return void this.#fail(call, error);
    }
    if (!admission) return void this.#run(call);
    return this.#after(call, admission, () => this.#run(call));
  }

  /** Resolves once no call is running. */
  whenIdle(): Promise<void> {
    return new Promise((resolve) => (this.#heldCount === 0 ? resolve() : (this.#onIdle = resolve)));
  }

  #admit(call: Call): Promise<void> | undefined {
    if (this.isClosing) {
      throw new ServiceError(
        "SHUTTING_DOWN",
        "The server is closing, so the call did not run. It is safe to repeat.",
      );
    }
    if (!Array.isArray(call.args) || call.args.length > MAX_ARGUMENTS) {
      throw new ServiceError(
        "BAD_MESSAGE",
        `The arguments must be an array of up to ${MAX_ARGUMENTS}.`,
      );
    }
    const counted = this.runtime.rateLimits?.check(call.ctx, call.name);
    return counted
      ? counted.then(() => this.checkClientName(call.ctx))
      : this.checkClientName(call.ctx);
  }

  /** Applies the option `allowClientName`. */
  checkClientName(ctx: CallContext): Promise<void> | undefined {
    const { allowClientName } = this.runtime.options;
    if (!allowClientName) return undefined;
    const check = (isAllowed: boolean): undefined => {
      if (isAllowed === true) return;
      throw new ServiceError(
        "FORBIDDEN",
        `The client name ${quote(ctx.clientName ?? "")} is not for this caller.`,
      );
    };
    const answer = allowClientName(ctx);
    return isPromiseLike(answer) ? Promise.resolve(answer).then(check) : check(answer);
  }

  #run(call: Call): void {
    const { middleware } = this.runtime.options;
    try {
      const reason = CallContext.abortReasonOf(call.ctx);
      if (reason) throw reason;
      const result = middleware?.length
        ? this.#invokeThrough(middleware, call)
        : this.#invoke(call);
      if (isPromiseLike(result))
        void this.#after(call, result, (value) => this.#answer(call, value));
      else this.#answer(call, result);
    } catch (error) {
      this.#fail(call, error);
    }
  }

  #invoke(call: Call): unknown {
    const { services, canAuthenticate } = this.runtime;
    const service = services.get(call.service);
    if (service.executor) {
      if (service.roles) checkCaller(call.ctx, [], service.name, canAuthenticate);
      return service.executor.invoke(call);
    }
    const { methods, method } = lookUpMethod(service, call.method, call.ctx, canAuthenticate);
    call.isMethodKnown = true;
    return method.apply(methods, call.args as unknown[]);
  }

  async #invokeThrough(middleware: readonly ServiceMiddleware[], call: Call): Promise<unknown> {
    const view = {
      ctx: call.ctx,
      service: call.service,
      method: call.method,
      args: call.args,
    } as ServiceCall;
    let wasInvoked = false;
    const step = async (index: number): Promise<unknown> => {
      const wrap = middleware[index];
      if (wrap) return wrap(view, () => step(index + 1));
      wasInvoked = true;
      const result = await this.#invoke(call);
      // Inside the middleware, so that a transaction or a trace covers the whole stream.
      return isStream(result) ? pumpStream(call, result) : result;
    };
    const result = await step(0);
    // An answer from a cache is still only for those who may call the method.
    if (!wasInvoked) await this.#authorize(call);
    return result;
  }

  async #authorize(call: Call): Promise<void> {
    const { services, canAuthenticate } = this.runtime;
    const service = services.get(call.service);
    if (service.executor) await service.executor.authorize(call);
    else lookUpMethod(service, call.method, call.ctx, canAuthenticate);
    call.isMethodKnown = true;
  }

  #answer(call: Call, result: unknown): void {
    try {
      if (isStream(result)) {
        return void this.#after(call, pumpStream(call, result), () =>
          this.#answer(call, undefined),
        );
      }
      const reason = CallContext.abortReasonOf(call.ctx);
      if (reason) throw reason;
      const sending = call.sendResult(result);
      if (sending) return void this.#after(call, sending, () => this.#end(call, undefined));
    } catch (error) {
      return this.#fail(call, error);
    }
    this.#end(call, undefined);
  }

  #fail(call: Call, thrown: unknown): void {
    const reason = CallContext.abortReasonOf(call.ctx);
    // Node's own functions reject with an AbortError when given the signal. That is no fault.
    const isAbort = reason && thrown instanceof Error && thrown.name === "AbortError";
    const error = this.runtime.errors.report(isAbort ? reason : thrown, call.name);
    call.sendError(error);
    this.#end(call, error.code);
  }

  /** `next` must not throw. */
  #after<T>(call: Call, pending: PromiseLike<T>, next: (value: T) => void): Promise<void> {
    if (!call.isHeld) {
      call.isHeld = true;
      this.#heldCount++;
      call.hold();
    }
    return Promise.resolve(pending).then(next, (error) => this.#fail(call, error));
  }

  #end(call: Call, errorCode: string | undefined): void {
    this.runtime.metrics.callEnded(call, errorCode, performance.now() - call.startedAt);
    if (!call.isHeld) return;
    call.release();
    if (--this.#heldCount === 0) this.#onIdle?.();
  }
}

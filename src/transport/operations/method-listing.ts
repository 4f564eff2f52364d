import { messageOf } from "../../common/errors.js";
import { CallContext } from "../../core/context.js";
import { type Marks, marksOf } from "../../core/marks.js";
import { findMethod, makeMethods } from "../../core/method-lookup.js";
import type { Runtime } from "../../core/runtime.js";
import type { Service } from "../../core/service-registry.js";
import type { OpenApiOptions } from "./operation-options.js";

export interface ListedMethod extends Omit<Marks, "roles"> {
  readonly service: string;
  readonly method: string;
  /** The rule in force: the method's own, or else its service's. */
  readonly roles: readonly string[] | undefined;
}

export interface Listing {
  readonly methods: ListedMethod[];
  readonly unlisted: { service: string; reason: string }[];
}

function methodsOf(service: Service, ctx: CallContext): ListedMethod[] {
  const methods = makeMethods(service, ctx);
  return Object.getOwnPropertyNames(methods).flatMap((method) => {
    const fn = findMethod(methods, method);
    if (!fn) return [];
    const marks = marksOf(fn);
    return { ...marks, service: service.name, method, roles: marks.roles ?? service.roles };
  });
}

/** Runs each factory to learn its methods, none of which it calls. */
export function listMethods(runtime: Runtime, identity: OpenApiOptions["sampleIdentity"]): Listing {
  const listing: Listing = { methods: [], unlisted: [] };
  const login = identity && { ...identity, roles: identity.roles ?? [], data: identity.data };
  const caller = { clientName: "openapi", authTokenPayload: login };
  for (const service of runtime.services.all()) {
    if (service.executor) {
      listing.unlisted.push({ service: service.name, reason: "It runs in worker threads." });
      continue;
    }
    try {
      listing.methods.push(
        ...methodsOf(service, new CallContext(runtime.server, undefined, caller, login)),
      );
    } catch (error) {
      // The document may be public, so only the log has the error.
      listing.unlisted.push({ service: service.name, reason: "Its factory threw an error." });
      runtime.log.warn(
        { service: service.name },
        `The OpenAPI document lacks ${service.name}, whose factory threw. If it needs a caller, set openapi.sampleIdentity. ${messageOf(error)}`,
      );
    }
  }
  return listing;
}

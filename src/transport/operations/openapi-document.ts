import { MAX_NAME_LENGTH } from "../../core/client-name.js";
import type { Runtime } from "../../core/runtime.js";
import { ArgumentSchemas, nameMaker } from "./argument-schemas.js";
import { type ListedMethod, listMethods } from "./method-listing.js";
import type { OpenApiOptions } from "./operation-options.js";

const TEXT = { type: "string" };

const ERROR_SCHEMA = {
  type: "object",
  required: ["name", "message", "code"],
  properties: { name: TEXT, message: TEXT, code: TEXT, detail: {}, stack: TEXT },
};

const CLIENT_NAME = {
  name: "x-sd-client-name",
  in: "header",
  required: true,
  description: "The name that the client gives itself: a plain folder name.",
  schema: { ...TEXT, minLength: 1, maxLength: MAX_NAME_LENGTH },
};

const failure = (description: string): object => ({
  description,
  content: { "application/json": { schema: { $ref: "#/components/schemas/Error" } } },
});

const FAILURES = {
  BadRequest: failure("The request or its arguments were refused."),
  Unauthorized: failure("The login is missing, invalid or expired."),
  Forbidden: failure("The caller lacks the role."),
  TooManyRequests: {
    ...failure("A limit was passed."),
    headers: { "Retry-After": { description: "Seconds to wait.", schema: { type: "integer" } } },
  },
  Failure: failure("The call failed."),
};

const STREAM = {
  description:
    "Server-Sent Events: a message of JSON for each item, then an event named `end` or `error`.",
  content: { "text/event-stream": { schema: TEXT } },
};

function responsesOf({ isStream, roles }: ListedMethod, bareStrings: boolean): object {
  const ref = (name: keyof typeof FAILURES): object => ({ $ref: `#/components/responses/${name}` });
  const content = {
    "application/json": { schema: {} },
    "application/octet-stream": {},
    ...(bareStrings && { "text/plain": { schema: TEXT } }),
  };
  return {
    200: isStream ? STREAM : { description: "The method's result.", content },
    400: ref("BadRequest"),
    ...(roles && { 401: ref("Unauthorized") }),
    ...(roles?.length && { 403: ref("Forbidden") }),
    429: ref("TooManyRequests"),
    default: ref("Failure"),
  };
}

/** Requirements in a list are alternatives, as roles are. An empty one makes the login optional. */
function accessOf({ roles }: ListedMethod, schemes: string[]): object {
  const anyLogin = schemes.map((scheme) => ({ [scheme]: [] }));
  if (!roles) return { security: [{}, ...anyLogin] };
  const byRole = roles.flatMap((role) => schemes.map((scheme) => ({ [scheme]: [role] })));
  return {
    description:
      roles.length > 0 ? `Needs one of the roles: ${roles.join(", ")}.` : "Needs a login.",
    ...(schemes.length > 0 && { security: roles.length > 0 ? byRole : anyLogin }),
  };
}

function securitySchemesOf(runtime: Runtime, { authHandlerScheme }: OpenApiOptions): object {
  const bearer = { type: "http", scheme: "bearer", bearerFormat: "JWT" };
  return {
    ...(runtime.authenticator.isConfigured && { bearer }),
    ...(authHandlerScheme && { authHandler: authHandlerScheme }),
  };
}

/** The OpenAPI 3.1 document of a server's HTTP calls, without `servers`. */
export function describeApi(
  runtime: Runtime,
  options: OpenApiOptions,
  bareStrings: boolean,
): object {
  const { methods, unlisted } = listMethods(runtime, options.sampleIdentity);
  const securitySchemes = securitySchemesOf(runtime, options);
  const argumentSchemas = new ArgumentSchemas(options.toJsonSchema, runtime.log);
  const makeId = nameMaker();

  const paths: Record<string, object> = {};
  for (const listed of methods) {
    const { service, method } = listed;
    const name = `${service}.${method}`;
    const { schema, required } = argumentSchemas.describe(name, listed.schemas);
    const args = {
      description: "The arguments, as a JSON array.",
      required,
      content: { "application/json": { schema } },
    };
    const shared = {
      summary: name,
      tags: [service],
      ...accessOf(listed, Object.keys(securitySchemes)),
      responses: responsesOf(listed, bareStrings),
    };
    paths[`/api/${encodeURIComponent(service)}/${encodeURIComponent(method)}`] = {
      parameters: [{ $ref: "#/components/parameters/ClientName" }],
      post: { operationId: makeId(name), ...shared, requestBody: args },
      get: {
        operationId: makeId(`${name}.get`),
        ...shared,
        parameters: [{ name: "json", in: "query", ...args }],
      },
    };
  }

  const { title = "Trunkline services", version = "0.0.0", description } = options.info ?? {};
  const notes = unlisted.map(({ service, reason }) => `${service} is not listed. ${reason}`);
  return {
    openapi: "3.1.0",
    info: {
      title,
      version,
      description: [description, ...notes].filter(Boolean).join("\n\n") || undefined,
    },
    paths,
    components: {
      schemas: { Error: ERROR_SCHEMA, ...argumentSchemas.components },
      parameters: { ClientName: CLIENT_NAME },
      responses: FAILURES,
      securitySchemes,
    },
    ...(unlisted.length > 0 && { "x-unlisted-services": unlisted }),
  };
}

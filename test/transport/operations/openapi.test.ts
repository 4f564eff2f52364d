import { Validator } from "@seriousme/openapi-schema-validator";
import { toJsonSchema } from "@valibot/to-json-schema";
import { auth, defineService, validate } from "trunkline";
import * as v from "valibot";
import { expect, test } from "vitest";
import { z } from "zod";
import { startServer } from "../../support/server.js";
import { http } from "../../support/transports.js";

const none = () => {};

/** A server's document, which the independent validator has accepted. */
async function documentOf(services, openapi: any = true, options = {}) {
  const { url, logs } = await startServer({ services, openapi, ...options });
  const response = await http(`${url}/openapi.json`);
  expect(await new Validator().validate(response.json())).toEqual({ valid: true });
  const document = response.json();
  const post = (path) => document.paths[`/api/${path}`].post;
  return {
    document,
    logs,
    post,
    args: (path) => post(path).requestBody.content["application/json"].schema,
    follow: ({ $ref }) =>
      $ref
        .split("/")
        .slice(1)
        .reduce((node, key) => node[key], document),
  };
}

test("each method has a GET and a POST, with its arguments and its kind of answer", async () => {
  const Shop = defineService("My Shop", () => ({
    find: validate([z.string().min(2), z.number().optional()], none),
    feed: auth(async function* () {}),
    notAMethod: 1,
  }));
  const { document, args, post, follow } = await documentOf([Shop]);
  expect(Object.keys(document.paths)).toEqual(["/api/My%20Shop/find", "/api/My%20Shop/feed"]);
  const schema = {
    type: "array",
    minItems: 1,
    prefixItems: [{ type: "string", minLength: 2 }, { type: "number" }],
  };
  expect(args("My%20Shop/find")).toEqual(schema);
  const { get, parameters } = document.paths["/api/My%20Shop/find"];
  expect(get.parameters).toMatchObject([
    { name: "json", required: true, content: { "application/json": { schema } } },
  ]);
  expect(follow(parameters[0])).toMatchObject({ name: "x-sd-client-name", required: true });
  expect(Object.keys(post("My%20Shop/feed").responses[200].content)).toEqual(["text/event-stream"]);
  expect(document.servers).toEqual([{ url: "/" }]);
});

test("security follows auth, where a method's rule replaces its service's", async () => {
  const Open = defineService("Open", () => ({ list: none }));
  const Staff = defineService(
    "Staff",
    auth(["a", "b"], () => ({ list: none, me: auth(none) })),
  );
  const { post } = await documentOf([Open, Staff]);
  expect(post("Open/list").security).toEqual([{}, { bearer: [] }]);
  expect(post("Staff/list").security).toEqual([{ bearer: ["a"] }, { bearer: ["b"] }]);
  expect(post("Staff/me").security).toEqual([{ bearer: [] }]);

  const authHandlerScheme = { type: "apiKey", in: "cookie", name: "sid" };
  const byCookie = await documentOf(
    [Staff],
    { authHandlerScheme },
    { auth: undefined, authHandler: none },
  );
  expect(byCookie.post("Staff/me").security).toEqual([{ authHandler: [] }]);
});

test("recursive schemas refer to components, and not to the document's root", async () => {
  const Tree = z.object({
    get default() {
      return z.array(Tree);
    },
  });
  const List = v.object({ next: v.optional(v.lazy(() => List)) });
  const Shapes = defineService("Shapes", () => ({
    draw: validate([Tree, z.object({ tree: Tree }), List], none),
  }));
  const { args, follow } = await documentOf([Shapes], {
    toJsonSchema: (schema) => toJsonSchema(schema, { target: "draft-2020-12" }),
  });
  const [tree, holder, list] = args("Shapes/draw").prefixItems;
  expect(follow(tree).properties.default.items).toEqual(tree);
  expect(follow(holder.properties.tree).properties.default.items).toEqual(holder.properties.tree);
  expect(follow(list.properties.next).properties.next).toEqual(list.properties.next);
});

test("what JSON Schema cannot state is left open, and costs nothing else", async () => {
  const Log = defineService("Log", () => ({
    add: validate([z.object({ at: z.date(), text: z.string() }), v.string()], none),
  }));
  const { args, logs } = await documentOf([Log]);
  const [entry, unconverted] = args("Log/add").prefixItems;
  expect(entry.properties).toEqual({ at: {}, text: { type: "string" } });
  expect(Object.keys(unconverted)).toEqual(["description"]);
  expect(logs[0].msg).toMatch(/Log\.add\.1.*openapi\.toJsonSchema/);
});

test("a factory that throws is named, and a sample identity lets it be listed", async () => {
  const Mine = defineService("Mine", (ctx) => {
    if (!ctx.userId) throw new Error("a private reason");
    return { list: none };
  });
  const services = [Mine, defineService("Open", () => ({ list: none }))];
  const { document, logs } = await documentOf(services);
  expect(Object.keys(document.paths)).toEqual(["/api/Open/list"]);
  expect(document["x-unlisted-services"]).toMatchObject([{ service: "Mine" }]);
  expect(JSON.stringify(document)).not.toContain("private");
  expect(logs[0].msg).toMatch(/Mine.*sampleIdentity.*a private reason/);
  const sampled = await documentOf(services, { sampleIdentity: { sub: "ann" } });
  expect(Object.keys(sampled.document.paths)).toEqual(["/api/Mine/list", "/api/Open/list"]);
});

test("a service with an executor is named as not listed", async () => {
  const startExecutor = async () => ({ close: none });
  const Heavy = { ...defineService("Heavy", () => ({ crunch: none })), startExecutor };
  const { document } = await documentOf([Heavy]);
  expect(document.paths).toEqual({});
  expect(document.info.description).toBe("Heavy is not listed. It runs in worker threads.");
});

import { randomBytes } from "node:crypto";
import { auth, createServiceServer, defineService, type ServiceMethods } from "trunkline";

const Demo = defineService("Demo", (ctx) => ({
  greet: (name: string) => ({ greeting: `Hello, ${name}!`, at: new Date() }),
  logIn: (name: string) => ctx.server.signAuthToken({ sub: name, roles: [], data: { name } }),
  whoAmI: auth(() => ctx.authInfo),
}));
export type Demo = ServiceMethods<typeof Demo>;

const server = createServiceServer({
  rootPath: ".",
  host: "127.0.0.1",
  port: Number(process.env.PORT ?? 3000),
  auth: { jwtSecret: randomBytes(32).toString("hex") },
  services: [Demo],
});
await server.listen();

const url = `http://127.0.0.1:${server.address?.port}`;
console.log(`The Trunkline demo is at ${url}. Try:`);
console.log(`  curl ${url}/api/Demo/greet -H 'x-sd-client-name: curl' -d '["world"]'`);

import { auth, createServiceServer, defineService, type ServiceMethods } from "trunkline";

export interface User {
  name: string;
}

declare module "trunkline" {
  interface Register {
    authInfo: User;
  }
}

const rows = [
  { id: 1, owner: "ann", status: "open" },
  { id: 2, owner: "ann", status: "paid" },
  { id: 3, owner: "bob", status: "open" },
];

function findOrders(user: User | undefined, status: string) {
  return rows.filter((row) => row.owner === user?.name && row.status === status);
}

function removeOrder(id: number) {
  return rows.some((row) => row.id === id);
}

const Orders = defineService(
  "Orders",
  auth((ctx) => ({
    list: async (status: string) => findOrders(ctx.authInfo, status),
    remove: auth(["admin"], async (id: number) => removeOrder(id)),
  })),
);
export type Orders = ServiceMethods<typeof Orders>;

export const server = createServiceServer({
  rootPath: ".",
  host: "127.0.0.1",
  port: 0,
  auth: { jwtSecret: "a secret that only this example knows" },
  services: [Orders],
  clientBundle: true,
});
await server.listen();

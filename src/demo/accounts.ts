import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import {
  auth,
  defineService,
  type ServiceContext,
  ServiceError,
  type ServiceMethods,
  validate,
} from "trunkline";
import { expr } from "trunkline/orm";
import { z } from "zod";
import { orm } from "./storage.js";

type User = { name: string; role: string };

const hashOf = promisify<string, Uint8Array, number, Buffer>(scrypt);
const Text = z.string().max(200);

/** Adds a user, or replaces one. Only a salted hash of the password is stored. */
export async function saveUser(name: string, role: string, password: string): Promise<void> {
  const salt = randomBytes(16);
  const user = { name, role, salt, hash: await hashOf(password, salt, 32) };
  await orm.connect((db) => {
    const users = db.user().onConflict(["name"], () => user);
    return users.insert([user]);
  });
}

export const Account = defineService("Account", (ctx: ServiceContext<User>) => ({
  logIn: validate([Text.trim().toLowerCase(), Text], async (name, password) => {
    const user = await orm.connectWithoutTransaction((db) => {
      const named = db.user().where((user) => [expr.eq(user.name, name)]);
      return named.single();
    });
    // An unknown name costs a hash too, so that timing does not tell which names exist.
    const hash = await hashOf(password, user?.salt ?? randomBytes(16), 32);
    if (!user || !timingSafeEqual(hash, user.hash)) {
      throw new ServiceError("UNAUTHORIZED", "The name or password is wrong.");
    }
    const { role } = user;
    return ctx.server.signAuthToken({ sub: name, roles: [role], data: { name, role } });
  }),
  whoAmI: auth(() => ctx.authInfo!),
}));
export type Account = ServiceMethods<typeof Account>;

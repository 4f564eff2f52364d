// A package that an app's server and client share. Its declarations must name each inferred type.
import { allow, auth, defineEvent, defineService, defineState } from "trunkline";
import type { ServiceClient } from "trunkline/client";
import {
  type DbContextInstance,
  defineDbContext,
  definePolicies,
  expr,
  Procedure,
  Table,
  View,
} from "trunkline/orm";

export const Team = Table("Team")
  .columns((c) => ({ id: c.int().autoIncrement(), name: c.varchar(20).default("") }))
  .primaryKey("id")
  .relations((r) => ({ users: r.foreignKeyTarget(() => User, "team") }));

export const User = Table("User")
  .columns((c) => ({ id: c.uuid(), teamId: c.int().nullable(), tags: c.json<string[]>() }))
  .primaryKey("id")
  .indexes((i) => [i.index("teamId")])
  .relations((r) => ({ team: r.foreignKey(["teamId"], () => Team) }));

export const tables = defineDbContext({ tables: { team: Team, user: User } });
type Db = DbContextInstance<typeof tables>;

export const Names = View("Names").query((db: Db) => db.team().select(({ name }) => ({ name })));
export const Count = Procedure("Count").returns((c) => ({ count: c.int() }));
export const shop = defineDbContext({
  tables: { team: Team, user: User },
  views: { names: Names },
  procedures: { count: Count },
});
export const policies = definePolicies(shop, () => ({ team: { allow: ["select"] } }));

export const teams = (db: Db) => db.team();
export const firstTeam = (db: Db) => db.team().where(({ id }) => [expr.eq(id, 1)]);
export const withUsers = (db: Db) => db.team().include(({ users }) => users);
export const loadUsers = (db: Db) =>
  db
    .user()
    .include(({ team }) => team)
    .execute();
export const joined = (db: Db) =>
  db
    .team()
    .join("members", (q, team) => q.from(User).where((user) => [expr.eq(user.teamId, team.id)]));
export const addTeam = (db: Db) => db.team().insert([{ name: "a" }], ["id"]);

export const Shipped = defineEvent<{ id: number }, string>("Shipped");
export const Board = defineState<string[]>("board");
export const rules = [allow(Board, { read: true })];
export const Greeter = defineService(
  "Greeter",
  auth(() => ({ greet: (name: string) => name })),
);
export const greeterOf = (client: ServiceClient) =>
  client.getService<{ greet(): string }>("Greeter");
export const follow = (client: ServiceClient) => client.subscribeState(Board, () => {});

export type { DbConnConfig } from "../db/config.js";
export { createOrm, type Orm, type OrmOptions } from "../db/orm.js";

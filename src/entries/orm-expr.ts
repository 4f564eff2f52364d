export type { DateUnit } from "../orm/defs/expr-def.js";
export type { SwitchExprBuilder } from "../orm/expr/choices.js";
export { expr } from "../orm/expr/expr.js";
export { inferColumnPrimitiveStr } from "../orm/expr/to-expr.js";
export type { WindowSpecInput } from "../orm/expr/windows.js";

import { aggregates } from "./aggregates.js";
import { choices } from "./choices.js";
import { conditions } from "./conditions.js";
import { dates } from "./dates.js";
import { json } from "./json.js";
import { numbers } from "./numbers.js";
import { text } from "./text.js";
import { values } from "./values.js";
import { windows } from "./windows.js";

/** Builds expressions, which mean the same in every dialect. A plain value can stand for one. */
export const expr = {
  ...values,
  ...conditions,
  ...choices,
  ...text,
  ...numbers,
  ...dates,
  ...json,
  ...aggregates,
  ...windows,
};

import { parseSearchQuery } from "trunkline/orm";
import { expect, test } from "vitest";

test.each([
  ["", {}],
  [" \t\n", {}],
  ["apple banana", { or: ["%apple%", "%banana%"] }],
  [
    'apple "ripe fruit" -banana +lime',
    { or: ["%apple%"], must: ["%ripe fruit%", "%lime%"], not: ["%banana%"] },
  ],
  ['-"ripe fruit" +"a b"', { must: ["%a b%"], not: ["%ripe fruit%"] }],
  ["app* *le a*e", { or: ["app%", "%le", "a%e"] }],
  ["100% a_b", { or: ["%100\\%%", "%a\\_b%"] }],
  ["5%*", { or: ["5\\%%"] }],
  [String.raw`\* \% \" \+a \-b \\`, { or: ["%*%", "%\\%%", '%"%', "%+a%", "%-b%", "%\\\\%"] }],
  [String.raw`\\*`, { or: ["\\\\%"] }],
  ["c:\\temp end\\", { or: ["%c:\\\\temp%", "%end\\\\%"] }],
  [String.raw`"say \"hi\""`, { must: ['%say "hi"%'] }],
  ['"never closed', { or: ['%"never%', "%closed%"] }],
  ['e-mail c++ - ""', { or: ["%e-mail%", "%c++%", "%-%"] }],
])("the search text %j gives its patterns", (text, patterns) => {
  expect(parseSearchQuery(text)).toEqual({ or: [], must: [], not: [], ...patterns });
});

test("search text that is not a string is refused", () => {
  expect(() => parseSearchQuery(undefined as any)).toThrow(/must be a string/);
});

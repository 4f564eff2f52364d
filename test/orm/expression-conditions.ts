import { Time, Uuid } from "trunkline/common";
import { expr as e } from "trunkline/orm";
import { at, on, one, UUID } from "./expression-row.js";

const {
  word,
  odd,
  pattern,
  noText,
  seven,
  minus,
  large,
  huge,
  noInt,
  price,
  yes,
  noFlag,
  date,
  noDate,
  moment,
  time,
  uuid,
  bytes,
} = one;
const NULL = undefined;
const many = (length: number, make: (at: number) => any) =>
  Array.from({ length }, (_, at) => make(at));

/** Each is a condition and its value. */
export const CONDITIONS: Record<string, [() => any, unknown][]> = {
  "eq and ne are never NULL": [
    [() => e.eq(seven, 7), true],
    [() => e.eq(noInt, 7), false],
    [() => e.eq(noInt, NULL), true],
    [() => e.eq(NULL, seven), false],
    [() => e.eq(noInt, noInt), true],
    [() => e.eq(noInt, seven), false],
    [() => e.eq(noInt, e.val("number", 7)), false],
    [() => e.eq("a", "a"), true],
    [() => e.eq("a", NULL), false],
    [() => e.ne(noInt, 7), true],
    [() => e.ne(noInt, noInt), false],
    [() => e.ne(seven, NULL), true],
    [() => e.not(e.eq(noText, "a")), true],
    [() => e.not(e.not(e.eq(noText, "a"))), false],
    [() => e.not(e.or([e.eq(noInt, seven), e.eq(noInt, 1)])), true],
    [() => e.not(e.and([e.ne(noInt, 1), yes])), false],
    [() => e.eq(e.gt(seven, 1), yes), true],
  ],
  "values of every kind compare": [
    [() => e.eq(uuid, new Uuid(UUID)), true],
    [() => e.eq(bytes, new Uint8Array([0, 92, 255])), true],
    [() => e.eq(huge, 2n ** 53n), false],
    [() => e.eq(price, 19.75), true],
    [() => e.gt(seven, 6.5), true],
    [() => e.lt(seven, 2 ** 40), true],
    [() => e.gte(date, on("2024-01-31")), true],
    [() => e.lte(time, new Time(23, 30)), false],
    [() => e.gt(10, 9), true],
    [() => e.gt(noInt, 1), NULL],
    [() => e.not(e.gt(noInt, 1)), NULL],
    [() => e.between(seven, 7, 7), true],
    [() => e.between(seven, NULL, 6), false],
    [() => e.between(moment, at("2023-12-31T23:58:59.900")), true],
    [() => e.between(noInt), true],
    [() => e.null(noDate), true],
    [() => e.not(e.null(noDate)), false],
  ],
  "booleans serve as conditions": [
    [() => yes, true],
    [() => e.not(yes), false],
    [() => e.not(noFlag), NULL],
    [() => e.and([]), true],
    [() => e.or([]), false],
    [() => e.and([yes, false]), false],
    [() => e.or([noFlag, true]), true],
    [() => e.or(many(1010, (n) => e.eq(seven, n))), true],
    [() => e.is(e.gt(noInt, 1)), false],
    [() => e.is(e.eq(seven, 7)), true],
  ],
  "patterns have only %, _ and the backslash as special": [
    [() => e.like(word, "Ä_ger%"), true],
    [() => e.like(word, "%GER%"), false],
    [() => e.ilike(word, "äRGER Ü%"), true],
    [() => e.like(odd, "[a]*?\\_\\%\\\\"), true],
    [() => e.like(odd, "%\\"), true],
    [() => e.like("a", "[a]"), false],
    [() => e.like("ab", "a*"), false],
    [() => e.like("ab", "a\\_"), false],
    [() => e.like(odd, pattern), true],
    [() => e.ilike(e.upper(odd), pattern), true],
    [() => e.like(noText, "%"), NULL],
  ],
  "lists work at any length": [
    [() => e.in(seven, [1, 7]), true],
    [() => e.in(seven, [large, 7.5]), false],
    [() => e.in(noInt, []), false],
    [() => e.notIn(noInt, []), true],
    [() => e.in(noInt, [1, NULL]), true],
    [() => e.notIn(seven, [1, NULL]), true],
    [() => e.notIn(noInt, [1]), NULL],
    [
      () =>
        e.in(
          seven,
          many(70_000, (n) => n),
        ),
      true,
    ],
    [
      () =>
        e.notIn(
          minus,
          many(70_000, (n) => n),
        ),
      true,
    ],
    [
      () =>
        e.in(
          price,
          many(5001, (n) => n / 4),
        ),
      true,
    ],
    [
      () =>
        e.in(
          huge,
          many(5001, (n) => 2n ** 53n - BigInt(n)),
        ),
      false,
    ],
    [() => e.in(odd, [...many(5001, (n) => `"${n},`), "[a]*?_%\\"]), true],
    [() => e.in(word, [...many(5001, String), "Ärger über"]), true],
    [() => e.in(word, [...many(5001, String), "ärger über"]), false],
    [
      () =>
        e.in(
          date,
          many(5001, (n) => on("2020-01-01").addDays(n)),
        ),
      true,
    ],
    [
      () =>
        e.in(
          moment,
          many(5001, (n) => at("2023-12-31T23:58:59").addMilliseconds(n)),
        ),
      true,
    ],
    [
      () =>
        e.in(
          time,
          many(5001, (n) => new Time(23, 0).addSeconds(n)),
        ),
      true,
    ],
    [() => e.in(uuid, [...many(5001, () => Uuid.generate()), new Uuid(UUID)]), true],
    [
      () =>
        e.in(
          bytes,
          many(5001, (n) => new Uint8Array([0, 92, n])),
        ),
      true,
    ],
    [
      () =>
        e.in(
          yes,
          many(5001, () => true),
        ),
      true,
    ],
  ],
};

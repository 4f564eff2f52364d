import fc from "fast-check";
import { DateOnly, DateTime, ServiceError, Time, Uuid } from "trunkline/common";

/** Fixed, so that a failure can be run again. */
export const SEED = 20250309;

const bytes = fc.uint8Array({ maxLength: 24 });
const text = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("\ud800", "\0", '"\\', "NaN"));
const finite = fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0);
const validDate = fc.date({ noInvalidDate: true });

const COMMON_LEAVES: fc.Arbitrary<unknown>[] = [
  text,
  finite,
  fc.boolean(),
  validDate,
  validDate.map((date) => new DateTime(date)),
  validDate.map((date) => new DateOnly(date)),
  fc.nat(86_399_999).map((tick) => new Time(tick)),
  fc.uuid().map((id) => new Uuid(id)),
  bytes,
];

const V3_LEAVES: fc.Arbitrary<unknown>[] = [
  ...COMMON_LEAVES,
  fc.constantFrom(null, undefined),
  fc.constantFrom(NaN, -0, Infinity, -Infinity, 1),
  fc.bigInt(),
  fc.constantFrom(NaN, 0).map((tick) => new Date(tick)),
  bytes.map((array) => Buffer.from(array)),
  bytes.map((array) => array.slice().buffer),
  bytes.map((array) => array.subarray(1)),
  fc.constantFrom("Date", "Table", "Object", "undefined", "Set"),
];

function valuesOf(leaves: fc.Arbitrary<unknown>[], keys: string[], gaps: unknown[]) {
  const key = fc.constantFrom("a", "b", "0", "", "data", "toJSON", "__proto__", ...keys);
  const leaf = fc.oneof(...leaves);

  const rowsOf = (cell: fc.Arbitrary<unknown>) => {
    const kinds = leaves.flatMap((kind) => [kind, fc.oneof(kind, ...gaps.map(fc.constant))]);
    const nested = fc.record({ x: leaf }, { noNullPrototype: true });
    const column = fc
      .constantFrom(...(gaps.length ? kinds : leaves), leaf, cell, nested)
      .chain((kind) => fc.array(kind, { minLength: 9, maxLength: 9 }));
    // About one time in ten, a row lacks its first cell.
    return fc
      .tuple(fc.array(fc.tuple(key, column), { minLength: 1, maxLength: 3 }), fc.nat(90))
      .map(([columns, short]) =>
        Array.from({ length: 9 }, (_, row) =>
          Object.fromEntries(
            columns.slice(row === short ? 1 : 0).map(([name, cells]) => [name, cells[row]]),
          ),
        ),
      );
  };

  const around = (inner: fc.Arbitrary<unknown>): fc.Arbitrary<unknown> => {
    const few = { maxLength: 3 };
    return fc.oneof(
      leaf,
      fc.array(inner, few),
      fc.array(fc.tuple(key, inner), few).map(Object.fromEntries),
      fc.array(inner, few).map((items) => new Set(items)),
      fc.array(fc.tuple(inner, inner), few).map((pairs) => new Map(pairs)),
      fc.tuple(text, inner).map(([message, detail]) => new ServiceError("MINE", message, detail)),
      fc.tuple(text, inner).map(([message, item]) => new TypeError(message, { cause: [item] })),
      rowsOf(inner),
    );
  };
  const shallow = around(around(leaf));
  return { value: around(shallow), rows: rowsOf(shallow) };
}

/** All that version 3 carries exactly: any `value`, and `rows` of one shape. */
export const v3Values = valuesOf(V3_LEAVES, ["__type__", "constructor"], [undefined]);

/** The part of that which version 2 carries exactly. */
export const v2Values = valuesOf(COMMON_LEAVES, [], []);

import type { JsonValue } from "../../defs/column-types.js";
import { likeToGlob } from "./patterns.js";

type SqliteValue = string | number | bigint | Uint8Array | null;

/** As much of `node:sqlite`'s database as is needed here. */
export interface SqliteFunctionHost {
  function(
    name: string,
    options: { deterministic: boolean; useBigIntArguments: boolean },
    implementation: (...args: SqliteValue[]) => SqliteValue,
  ): void;
  aggregate(
    name: string,
    options: {
      start: string;
      step(state: string, value: SqliteValue): string;
      result(state: string): SqliteValue;
    },
  ): void;
}

const NOT_ASCII = /[^\0-\x7f]/;

/** One character for one, as the other databases do it: ß does not become SS. */
function upper(text: string): string {
  if (!NOT_ASCII.test(text)) return text.toUpperCase();
  return text.replace(/./gsu, (letter) =>
    letter.toUpperCase().length === letter.length ? letter.toUpperCase() : letter,
  );
}

/** One character for one, whatever its neighbours: Σ is σ at the end of a word too. */
function lower(text: string): string {
  if (!NOT_ASCII.test(text)) return text.toLowerCase();
  return text.replace(/./gsu, (letter) => letter.toLowerCase().slice(0, letter.length));
}

/** Moves the point in the number's text, as multiplying would turn 1.005 into 100.49999999999999. */
function shiftPoint(value: number, places: number): number {
  const [mantissa, exponent] = value.toExponential().split("e");
  return Number(`${mantissa}e${Number(exponent) + places}`);
}

function round(value: SqliteValue, digits: number): number | bigint {
  if (typeof value === "bigint") {
    if (digits >= 0) return value;
    const step = 10n ** BigInt(-digits);
    return ((value + (value < 0n ? -step : step) / 2n) / step) * step;
  }
  const number = Number(value);
  const shifted = shiftPoint(Math.abs(number), digits);
  if (!(shifted < 2 ** 53)) return number;
  return Math.sign(number) * shiftPoint(Math.round(shifted), -digits) || 0;
}

const isContainer = (value: JsonValue): value is Extract<JsonValue, object> =>
  typeof value === "object" && value !== null;

function contains(document: JsonValue, wanted: JsonValue): boolean {
  if (!isContainer(wanted) || !isContainer(document)) return document === wanted;
  if (Array.isArray(wanted)) {
    return (
      Array.isArray(document) && wanted.every((item) => document.some((own) => contains(own, item)))
    );
  }
  if (Array.isArray(document)) return false;
  return Object.entries(wanted).every(
    ([key, value]) => Object.hasOwn(document, key) && contains(document[key]!, value),
  );
}

function jsonContains(documentText: string, wantedText: string): boolean {
  const document = JSON.parse(documentText) as JsonValue;
  const wanted = JSON.parse(wantedText) as JsonValue;
  return contains(document, Array.isArray(document) && !isContainer(wanted) ? [wanted] : wanted);
}

type Moments = [count: number, mean: number, squares: number];

const momentsOf = (state: string): Moments => state.split(" ").map(Number) as Moments;

/** Welford's method, which stays exact where the values are large and close together. */
function addToMoments(state: string, value: SqliteValue): string {
  if (value === null) return state;
  const [count, mean, squares] = momentsOf(state);
  const distance = Number(value) - mean;
  const newMean = mean + distance / (count + 1);
  return `${count + 1} ${newMean} ${squares + distance * (Number(value) - newMean)}`;
}

/** Adds the functions that compiled queries call and SQLite lacks. Views and checks may store their names. */
export function registerSqliteFunctions(db: SqliteFunctionHost): void {
  const options = { deterministic: true, useBigIntArguments: true };
  const ofText = (name: string, apply: (text: string) => string): void =>
    db.function(name, options, (text) => (text === null ? null : apply(String(text))));
  const ofTwo = (name: string, apply: (a: SqliteValue, b: SqliteValue) => SqliteValue): void =>
    db.function(name, options, (a, b) => (a === null || b === null ? null : apply(a, b)));

  ofText("trunkline_upper", upper);
  ofText("trunkline_lower", lower);
  ofText("trunkline_glob", likeToGlob);
  ofTwo("trunkline_round", (value, digits) => round(value, Number(digits)));
  ofTwo("trunkline_regexp", (text, pattern) =>
    BigInt(new RegExp(String(pattern), "u").test(String(text))),
  );
  ofTwo("trunkline_json_contains", (document, wanted) =>
    BigInt(jsonContains(String(document), String(wanted))),
  );

  for (const [suffix, lostDegrees] of [
    ["samp", 1],
    ["pop", 0],
  ] as const) {
    for (const [name, finish] of [
      ["var", Number],
      ["stddev", Math.sqrt],
    ] as const) {
      db.aggregate(`trunkline_${name}_${suffix}`, {
        start: "0 0 0",
        step: addToMoments,
        result(state) {
          const [count, , squares] = momentsOf(state);
          return count > lostDegrees ? finish(squares / (count - lostDegrees)) : null;
        },
      });
    }
  }
}

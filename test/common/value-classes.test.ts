import fc from "fast-check";
import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { afterEach, describe, expect, test, vi } from "vitest";
import { SEED } from "../support/arbitraries.js";

afterEach(() => void vi.unstubAllEnvs());

const moment = new DateTime(2024, 1, 31, 15, 4, 5, 67);
const day = new DateOnly(2024, 1, 31);
const time = new Time(15, 4, 5, 67);
const ID = "0f8fad5b-d9cb-469f-a165-70867728950e";

describe("DateTime", () => {
  test("parts, a tick and a Date give the same instant", () => {
    const tick = Date.UTC(2024, 0, 31, 15, 4, 5, 67);
    expect(moment).toMatchObject({
      tick,
      year: 2024,
      month: 1,
      day: 31,
      hour: 15,
      minute: 4,
      second: 5,
      millisecond: 67,
      dayOfWeek: 3,
    });
    expect([new DateTime(tick), new DateTime(new Date(tick))]).toEqual([moment, moment]);
    expect(new DateTime(24, 1, 1).year).toBe(24);
  });

  test.each([
    ["setYear", 2020, "2020-01-31T15:04:05.067"],
    ["setMonth", 2, "2024-02-29T15:04:05.067"],
    ["setDay", 32, "2024-02-01T15:04:05.067"],
    ["setHour", 0, "2024-01-31T00:04:05.067"],
    ["setMinute", 60, "2024-01-31T16:00:05.067"],
    ["setSecond", 9, "2024-01-31T15:04:09.067"],
    ["setMillisecond", 1, "2024-01-31T15:04:05.001"],
    ["addYears", -1, "2023-01-31T15:04:05.067"],
    ["addMonths", 13, "2025-02-28T15:04:05.067"],
    ["addMonths", -2, "2023-11-30T15:04:05.067"],
    ["addDays", 30, "2024-03-01T15:04:05.067"],
    ["addHours", 9, "2024-02-01T00:04:05.067"],
    ["addMinutes", -5, "2024-01-31T14:59:05.067"],
    ["addSeconds", 55, "2024-01-31T15:05:00.067"],
    ["addMilliseconds", -68, "2024-01-31T15:04:04.999"],
  ])("%s(%i) gives %s", (method, amount, text) => {
    expect(String(moment[method](amount))).toBe(`${text}+00:00`);
  });

  test.each([
    ["2024-01-31T15:04:05.067Z", "2024-01-31T15:04:05.067Z"],
    ["2024-01-31 15:04:05.0679+09:00", "2024-01-31T06:04:05.067Z"],
    ["2024-01-31T15:04-0330", "2024-01-31T18:34:00.000Z"],
    ["20240131", "2024-01-31T00:00:00.000Z"],
  ])("%s is read as %s", (text, iso) => {
    expect(DateTime.parse(text).date.toISOString()).toBe(iso);
  });

  test("a format fills in its tokens, and keeps quoted text", () => {
    expect(moment.toFormatString("ddd yy/M/d 'at' h:mm:ss.ff tt z")).toBe(
      "Wed 24/1/31 at 3:04:05.06 PM +0",
    );
  });
});

describe("DateOnly and Time", () => {
  test("they have their parts and ticks", () => {
    expect(day).toMatchObject({
      year: 2024,
      month: 1,
      day: 31,
      dayOfWeek: 3,
      tick: Date.UTC(2024, 0, 31),
    });
    expect(time).toMatchObject({
      hour: 15,
      minute: 4,
      second: 5,
      millisecond: 67,
      tick: 54_245_067,
    });
    expect([
      new DateOnly(moment.tick),
      new DateOnly(moment.date),
      DateOnly.parse("20240131"),
    ]).toEqual([day, day, day]);
    expect([new Time(time.tick), new Time(moment.date), Time.parse("15:04:05.067")]).toEqual([
      time,
      time,
      time,
    ]);
  });

  test("months and years stop at a month's end, and days carry over", () => {
    const leap = day.addMonths(1);
    const days = [
      leap,
      leap.addYears(1),
      leap.setYear(1900),
      leap.setYear(2000),
      day.setMonth(4),
      day.setDay(0),
      day.addDays(1),
    ];
    expect(days.join(" ")).toBe(
      "2024-02-29 2025-02-28 1900-02-28 2000-02-29 2024-04-30 2023-12-31 2024-02-01",
    );
  });

  test("a time wraps round at midnight", () => {
    const times = [
      time.addHours(9),
      new Time(-1),
      time.setHour(1).setMinute(2).setSecond(3).setMillisecond(4),
    ];
    expect(times.join(" ")).toBe("00:04:05.067 23:59:59.999 01:02:03.004");
  });

  test("a token for a part that they lack stays in the text", () => {
    expect(day.toFormatString("yyyy HH")).toBe("2024 HH");
    expect(new Time(0).toFormatString("yyyy hh tt")).toBe("yyyy 12 AM");
  });
});

describe("in other time zones", () => {
  test("a day across summer time keeps the clock, and 24 hours do not", () => {
    vi.stubEnv("TZ", "America/New_York");
    const before = DateTime.parse("2024-03-09 12:00");
    expect(String(before)).toBe("2024-03-09T12:00:00.000-05:00");
    expect(String(before.addDays(1))).toBe("2024-03-10T12:00:00.000-04:00");
    expect(String(before.addHours(24))).toBe("2024-03-10T13:00:00.000-04:00");
    expect(new DateTime(2024, 3, 10, 2, 30).hour).toBe(3);
  });

  test("in the hour that comes twice, a change of nothing changes nothing", () => {
    vi.stubEnv("TZ", "America/New_York");
    const second = DateTime.parse("2024-11-03T01:30-05:00");
    for (const same of [
      second.addDays(0),
      second.addMonths(0),
      second.setHour(1),
      second.setMinute(30),
    ]) {
      expect(same).toEqual(second);
    }
  });

  test("a day with no midnight, or skipped altogether, is still that DateOnly", () => {
    vi.stubEnv("TZ", "America/Sao_Paulo");
    expect(new Date(new DateOnly(2018, 11, 4).tick).toISOString()).toBe("2018-11-04T03:00:00.000Z");
    vi.stubEnv("TZ", "Pacific/Apia");
    expect(String(new DateOnly(2011, 12, 29).addDays(1))).toBe("2011-12-30");
  });

  test.each([
    ["Asia/Kathmandu", 345],
    ["Africa/Monrovia", 0],
    ["America/St_Johns", -210],
    ["Australia/Lord_Howe", 660],
  ])("in %s, text keeps the exact instant, even under old offsets with seconds", (zone, offset) => {
    vi.stubEnv("TZ", zone);
    expect(moment.timezoneOffsetMinutes).toBe(offset);
    const ticks = fc.oneof(
      fc.integer({ min: -4e12, max: 2e12 }),
      fc.integer({ min: -8e15, max: 8e15 }),
    );
    const property = fc.property(
      ticks,
      (tick) => DateTime.parse(String(new DateTime(tick))).tick === tick,
    );
    fc.assert(property, { seed: SEED, numRuns: 300 });
  });
});

test.each<[string, any, string[]]>([
  [
    "DateTime",
    DateTime,
    ["", "2023-02-29T00:00", "2024-01-31T24:00", "2024-01-31T10:00+25:00", "31/01/2024"],
  ],
  [
    "DateOnly",
    DateOnly,
    ["", "2023-02-29", "2024-13-01", "2024-01-00", "2024-1-1", "2024-01-31T00:00"],
  ],
  ["Time", Time, ["", "24:00", "12:60", "12:00:60", "12", "12:00\n"]],
])("%s refuses what names no value, and says how to write it", (name, type, texts) => {
  for (const text of texts)
    expect(() => type.parse(text), text).toThrow(`is not a valid ${name}: write it as`);
  for (const bad of [NaN, Infinity, new Date(NaN)]) expect(() => new type(bad)).toThrow(RangeError);
});

test("no value can be changed, even through what it hands out", () => {
  const id = new Uuid(ID);
  for (const value of [moment, day, time, id]) expect(Object.isFrozen(value)).toBe(true);
  moment.date.setTime(0);
  id.toBytes().fill(0);
  expect(JSON.parse(JSON.stringify([moment, day, time, id]))).toEqual([
    "2024-01-31T15:04:05.067+00:00",
    "2024-01-31",
    "15:04:05.067",
    ID,
  ]);
});

describe("Uuid", () => {
  test("text of either case and bytes give the same value", () => {
    const id = new Uuid(ID.toUpperCase());
    expect(Buffer.from(id.toBytes()).toString("hex")).toBe(ID.replaceAll("-", ""));
    expect(String(Uuid.fromBytes(id.toBytes()))).toBe(ID);
  });

  test("generated ones are of version 4, and differ", () => {
    const ids = Array.from({ length: 100 }, () => String(Uuid.generate()));
    for (const id of ids) expect(id).toMatch(/^.{14}4.{4}[89ab]/);
    expect(new Set(ids).size).toBe(100);
  });

  test("wrong text or a wrong number of bytes is refused", () => {
    for (const text of ["", `${ID}\n`, ID.replaceAll("-", ""), ID.replace("0", "g")]) {
      expect(() => new Uuid(text)).toThrow("is not a UUID");
    }
    expect(() => Uuid.fromBytes(new Uint8Array(15))).toThrow("16 bytes, not 15");
  });
});

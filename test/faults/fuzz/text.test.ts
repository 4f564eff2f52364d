import assert from "node:assert/strict";
import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { DbError, parseSearchQuery } from "trunkline/orm";
import { expect, test } from "vitest";
import { ConfigProblem } from "../../../src/config/config-text.js";
import { parseConfig } from "../../../src/config/parse-config.js";
import { readUrl } from "../../../src/db/config-url.js";
import { dateTimeFromText } from "../../../src/orm/result/date-text.js";
import { scaled } from "../scale.js";
import { fuzz, refused } from "./fuzz.js";
import { mutateBytes, mutateText } from "./mutations.js";

test("search text gives sound LIKE patterns, and any text can be searched for as it is", async () => {
  const samples = [
    'any +required -excluded "a phrase" wild*',
    '-"50\\% off" a_b \\-c \\\\',
    "",
    " ",
  ];
  const words = [...'+-"\\*%_ ', '""', '\\"'];
  const share = await fuzz("Search text", {
    inputs: scaled(2000, 100_000),
    make: (random) => mutateText(random, random.pick(samples), words),
    check(text) {
      const patterns = Object.values(parseSearchQuery(text)).flat();
      // No bare _, and no backslash but before what LIKE treats as special.
      for (const pattern of patterns)
        assert.doesNotMatch(pattern.replace(/\\[\\%_]/g, ""), /[\\_]/);
      assert.deepEqual(parseSearchQuery(`"${text.replace(/[\\*"]/g, "\\$&")}"`), {
        or: [],
        must: text ? [`%${text.replace(/[\\%_]/g, "\\$&")}%`] : [],
        not: [],
      });
      return patterns.length > 0;
    },
  });
  expect(share).toBeGreaterThan(0.5);
});

const DATE_WORDS = [..."0123456789-:.TZ+ ", "00", "24", "29", "31", "60", "99", "+09:00"];
const DAYS = [
  "2024-02-29",
  "19991231",
  "0001-01-01",
  "-0001-12-31",
  "275760-09-13",
  "-271821-04-20",
];
const CLOCKS = ["0:00", "23:59:59.999", "12:30:45", "07:08:09.123456789"];

function dateTimeText({ pick }) {
  return pick(DAYS) + pick(["T", " "]) + pick(CLOCKS) + pick(["", "Z", "+09:00", "-0330", " +01"]);
}

test.for([
  ["DateTime", DateTime.parse, dateTimeText],
  ["DateOnly", DateOnly.parse, ({ pick }) => pick(DAYS)],
  ["Time", Time.parse, ({ pick }) => pick(CLOCKS)],
  ["Uuid", (text) => new Uuid(text), () => "01234567-89ab-4def-8123-456789ABCDEF"],
] as const)(
  "a %s that is read is written so that it reads the same",
  async ([name, parse, sample]) => {
    const share = await fuzz(name, {
      inputs: scaled(1500, 50_000),
      make: (random) => mutateText(random, sample(random), DATE_WORDS),
      check(text) {
        let value;
        try {
          value = parse(text);
        } catch (error) {
          return refused(error, RangeError);
        }
        assert.deepEqual(parse(String(value)), value);
        if (/^\d{4}-\d\d-\d\d(T\d\d:[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(text)) {
          assert.equal(value.tick, Date.parse(text));
        }
        return true;
      },
    });
    expect(share).toBeGreaterThan(0.1);
  },
);

test("a database's date is read as the strict parser would read it", async () => {
  const samples = ["2024-02-28 23:59:59.999", "1999-12-31 00:00:00", "2001-01-01 10:20:30.5"];
  const share = await fuzz("Dates from a database", {
    inputs: scaled(1500, 50_000),
    make: (random) => mutateText(random, random.pick(samples), DATE_WORDS),
    check(text) {
      let value;
      try {
        value = dateTimeFromText(text, 540);
      } catch (error) {
        return refused(error, RangeError);
      }
      if (/^[\d-]+ [\d:]+(\.\d{1,9})?$/.test(text)) {
        assert.deepEqual(value, DateTime.parse(`${text}+09:00`));
      }
      return true;
    },
  });
  expect(share).toBeGreaterThan(0.1);
});

test("a config file is refused with a cause, or read as JSON would be", async () => {
  const samples = [
    '{ "orm": { "main": { "port": 5432, "tls": false } }, "list": [1.5e3, null, "a\\u00e9\\n"] }',
    '// Keys\n{ "crypto": { "key": "$${x} ${TZ}", }, /* none */ "__proto_": {} }',
  ];
  const words = [...'{}[]",:\\_', "//", "/*", "*/", "${", "1e999", '"__proto__":{},', '{"a":'];
  const share = await fuzz("Config files", {
    inputs: scaled(1500, 40_000),
    make(random) {
      const text = mutateText(random, random.pick(samples), words);
      const bytes = Buffer.from(text, random.chance(0.1) ? "utf16le" : "utf8");
      return random.chance(0.2) ? mutateBytes(random, bytes) : bytes;
    },
    check(bytes) {
      let config;
      try {
        config = parseConfig(bytes);
      } catch (error) {
        return refused(error, ConfigProblem);
      }
      assert.equal(Object.getPrototypeOf(config), Object.prototype);
      const isPlainJson = !/[/$\0\ufeff]|,\s*[\]}]/.test(String(bytes));
      if (isPlainJson) assert.deepEqual(config, JSON.parse(String(bytes)));
      return true;
    },
  });
  expect(share).toBeGreaterThan(0.1);
});

test("a database URL's password is in no error, and is read back if it was encoded", async () => {
  const ends = ["db.test:5432/shop?sslmode=require&schema=s", "[::1]/a%20b?timezone=+09:00", "h"];
  const words = [..."/?#@%:&=[]", "%40", "%zz"];
  const share = await fuzz("Database URLs", {
    inputs: scaled(1500, 40_000),
    make: (random) => ({
      start: random.pick(["postgres://ann", "mysql://", "mssql://sa", "file://a", "postgres:/a"]),
      password: mutateText(random, "zqzq1zqzq", words).toWellFormed(),
      end: mutateText(random, random.pick(ends), words),
    }),
    check({ start, password, end }) {
      const encoded = readUrl(`postgres://ann:${encodeURIComponent(password)}@db.test/shop`);
      assert.equal(encoded.password ?? "", password);
      try {
        readUrl(`${start}:${password}@${end}`);
        return true;
      } catch (error: any) {
        assert.doesNotMatch(error.message, /zq/);
        return refused(error, DbError, "CONNECTION_FAILED");
      }
    },
  });
  expect(share).toBeGreaterThan(0.1);
});

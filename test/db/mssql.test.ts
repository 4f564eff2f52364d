// What can be checked of the SQL Server driver without a server. The ORM's suites run on one when
// TRUNKLINE_TEST_MSSQL_URL is set.
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { TYPES } from "tedious";
import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { createOrm } from "trunkline/db";
import { defineDbContext } from "trunkline/orm";
import { expect, onTestFinished, test } from "vitest";
import {
  decimalText,
  inlineNulls,
  toCell,
  toParameter,
  typeOfValue,
} from "../../src/db/drivers/mssql-values.js";

test.each([
  [7, "int"],
  [2 ** 40, "bigint"],
  [1.5, "float"],
  [true, "bit"],
  ["é", "nvarchar(4000)"],
  ["x".repeat(4001), "nvarchar(max)"],
  [Uint8Array.of(1), "varbinary(max)"],
  [new DateTime(0), "datetime2(3)"],
  [new DateOnly(2000, 2, 29), "date"],
  [new Time(7, 8), "time(3)"],
  [Uuid.generate(), "uniqueidentifier"],
])("tedious takes value %# and declares it as expected", (given, declared) => {
  const { type, ...size } = typeOfValue(TYPES, given);
  const value = type.validate(toParameter(given, 0), undefined);
  expect(type.declaration({ type, name: "p", output: false, value, ...size })).toBe(declared);
});

test("dates go out and come back as wall clocks, through no zone", () => {
  const trip = (value, name) => toCell(toParameter(value, 540), { colName: "", type: { name } });
  expect(trip(new DateTime(5), "DateTime2")).toBe("1970-01-01 09:00:00.005");
  expect(trip(new DateOnly(2000, 2, 29), "Date")).toBe("2000-02-29");
  expect(trip(new Time(7, 8, 9, 10), "Time")).toBe("07:08:09.010");
});

test("numbers keep their short form, and a decimal that may be cut does not pass for exact", () => {
  const cell = (value, name) => toCell(value, { colName: "", type: { name }, dataLength: 4 });
  expect([cell(Math.fround(0.1), "FloatN"), cell(19.99, "DecimalN")]).toEqual([0.1, 19.99]);
  expect(cell(1 / 3, "DecimalN")).toHaveLength(23);
  expect([1e-7, 19.99, "1.10", undefined].map(decimalText)).toEqual([
    "0.0000001",
    "19.99",
    "1.10",
    null,
  ]);
});

test("a NULL parameter is written out, but not inside a name or a text", () => {
  expect(inlineNulls("SELECT @p1, @p2, @p10, '@p1', [a]]@p1]", [null, 1])).toBe(
    "SELECT NULL, @p2, @p10, '@p1', [a]]@p1]",
  );
});

test("a server that hangs up gives CONNECTION_FAILED, without the password", async () => {
  const server = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  const orm = createOrm(defineDbContext({}), {
    dialect: "mssql",
    host: "127.0.0.1",
    port,
    user: "sa",
    password: "hunter2",
  });
  onTestFinished(() => orm.close());
  await expect(orm.connect(async () => {})).rejects.toMatchObject({
    code: "CONNECTION_FAILED",
    message: expect.not.stringContaining("hunter2"),
  });
});

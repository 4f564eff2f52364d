import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { expr as e } from "trunkline/orm";

export const at = (text: string) => DateTime.parse(`${text}Z`);
export const on = (text: string) => DateOnly.parse(text);
export const UUID = "0f8fad5b-d9cb-469f-a165-70867728950e";
const varchar = { type: "varchar", length: 60 };

/** The one row of the table `One`: each column's kind, type and value. */
export const ONE = {
  word: ["string", varchar, "Ärger über"],
  spaced: ["string", varchar, "  a b\t "],
  odd: ["string", varchar, "[a]*?_%\\"],
  pattern: ["string", varchar, "[a]*_\\_\\%\\\\"],
  noText: ["string", varchar, null],
  seven: ["number", { type: "int" }, 7],
  minus: ["number", { type: "int" }, -7],
  large: ["number", { type: "int" }, 2_000_000_000],
  huge: ["bigint", { type: "bigint" }, 2n ** 53n + 1n],
  noInt: ["number", { type: "int" }, null],
  half: ["number", { type: "double" }, 2.5],
  close: ["number", { type: "double" }, 1.005],
  price: ["number", { type: "decimal", precision: 10, scale: 2 }, 19.75],
  yes: ["boolean", { type: "boolean" }, true],
  noFlag: ["boolean", { type: "boolean" }, null],
  date: ["DateOnly", { type: "date" }, on("2024-01-31")],
  noDate: ["DateOnly", { type: "date" }, null],
  moment: ["DateTime", { type: "datetime" }, at("2023-12-31T23:58:59.900")],
  time: ["Time", { type: "time" }, new Time(23, 30, 15)],
  uuid: ["Uuid", { type: "uuid" }, new Uuid(UUID)],
  bytes: ["Bytes", { type: "binary" }, new Uint8Array([0, 92, 255])],
  doc: [
    "Json",
    { type: "json" },
    JSON.stringify({ a: { list: [1, 2.5, { on: true }] }, 'x".y': "é'\n", nil: null }),
  ],
  noDoc: ["Json", { type: "json" }, null],
};

export const one: any = Object.fromEntries(
  Object.entries(ONE).map(([name, [kind]]) => [name, e.col(kind as any, "T", name)]),
);

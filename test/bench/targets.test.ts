import { expect, test } from "vitest";
import { judge } from "./report/targets.js";

function resultOf(workload: string, ratios: Record<string, number>) {
  const peers = Object.entries(ratios).map(([name, median]) => ({ name, ratio: { median } }));
  return { workload, title: workload, kind: "rates", entrants: [{ name: "trunkline" }, ...peers] };
}

test("a rate is judged against the fastest library, and not against the bare floor", () => {
  const rows = judge([resultOf("rows", { "socket.io": 1.4, capnweb: 0.9, ws: 0.5 })]);
  expect(rows).toMatchObject([{ against: "Cap'n Web", measured: "0.90×", outcome: "missed" }]);
});

test("a cost meets its target by staying under it, against either set-up of Socket.IO", () => {
  const outcomeOf = (ratio: number) =>
    judge([resultOf("under-load", { "socket.io": 0.1, "socket.io-msgpack": ratio })])[0].outcome;
  expect([0.3, 0.4].map(outcomeOf)).toEqual(["met", "missed"]);
});

test("a target whose peer or workload did not run gets no verdict", () => {
  const unavailable = { workload: "two-nodes", kind: "unavailable" };
  expect(judge([resultOf("serial", { ws: 2 }), unavailable])).toEqual([]);
});

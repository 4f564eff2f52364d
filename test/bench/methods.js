export const HOST = "127.0.0.1";

export const makeRows = (length) =>
  Array.from({ length }, (_, id) => ({
    id,
    name: `Customer ${id}`,
    email: `customer${id}@example.com`,
    balance: id * 12.25,
    active: id % 3 !== 0,
  }));

export const ROWS = makeRows(1000);

export const DATED_ROWS = ROWS.map((row) => ({
  ...row,
  createdAt: new Date(Date.UTC(2024, 0, 1) + row.id * 3_600_123),
}));

export const EVENT_TEXT = "The order has been shipped.";

/** The methods that every library serves. `emit(topic, data)` is that library's broadcast. */
export function createMethods(emit) {
  return {
    echo: async (value) => value,
    summarize: async (list) => ({ length: list.length, last: list.at(-1) }),
    rows: async () => ROWS,
    datedRows: async () => DATED_ROWS,
    publish: async ({ topic, first, count }) => {
      const events = Array.from({ length: count }, (_, i) => ({ n: first + i, text: EVENT_TEXT }));
      await Promise.all(events.map((event) => emit(topic, event)));
      return count;
    },
  };
}

// Checks share the client's core with the library, so they compare by hand: deepStrictEqual
// would cost more than many of the calls.
export function check(isRight, what) {
  if (!isRight) throw new Error(`Wrong answer: ${what}.`);
}

export async function connectMany(connect, count) {
  const clients = [];
  // Batches stay under the server's listen backlog.
  while (clients.length < count) {
    const length = Math.min(100, count - clients.length);
    clients.push(...(await Promise.all(Array.from({ length }, () => connect()))));
  }
  return clients;
}

let sent = 0;

export async function echo(client) {
  const n = sent++;
  const answer = await client.call("echo", { n, text: "hello" });
  check(answer?.n === n && answer.text === "hello", "the echo differs from what was sent");
}

const isSame = (row, wanted) =>
  row?.id === wanted.id &&
  row.name === wanted.name &&
  row.email === wanted.email &&
  row.balance === wanted.balance &&
  row.active === wanted.active &&
  row.createdAt?.getTime?.() === wanted.createdAt?.getTime();

export function checkRows(rows, expected) {
  check(rows?.length === expected.length, "the number of rows differs");
  const areSame = expected.every((wanted, i) => isSame(rows[i], wanted));
  check(areSame, "a row differs");
}

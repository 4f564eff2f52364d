const TIME = "It is a limit of time, which the heap has no part in.";
const NO_REFUSAL = "No caller is refused, and only the server's own process can see it at work.";
const SQL_SIZE = "The size of the SQL cannot be set from outside to just below the limit.";

/** The limits that have no case here: the row, why not, and the test that covers it. */
export const TESTED_ELSEWHERE: [row: string, reason: string, file: string, test: string][] = [
  ["upload.idleTimeout", TIME, "transport/files/uploads", "a silent upload expires"],
  ["Mail: timeout", TIME, "services/mail", "fails running and queued sends at the deadline"],
  ["ORM: pool.acquireTimeoutMs", TIME, "db/connections", "is bounded in number and time"],
  ["Orm service: statementTimeoutMs", TIME, "services/orm-service", "end at statementTimeoutMs"],
  ["Orm service: idleTimeoutMs", TIME, "services/orm-service", "an idle transaction is rolled"],
  ["Wait for a chunk", TIME, "transport/websocket", "and expire after a minute"],
  ["Silent client", TIME, "transport/websocket", "one that does not is dropped"],
  ["Silent server", TIME, "client/service-client", "gives up a server that has gone silent"],
  ["Config files", NO_REFUSAL, "config/config-store", "the cache is bounded"],
  ["Stream window", NO_REFUSAL, "behaviour/streams", "never more than the window ahead"],
  ["Requests in a turn", NO_REFUSAL, "behaviour/cancelling", "one client's flood does not keep"],
  ["Metric labels", NO_REFUSAL, "behaviour/metrics", "stop at their caps"],
  ["Verified tokens", NO_REFUSAL, "core/authenticator", "are all forgotten"],
  ["ORM: size of a query", SQL_SIZE, "orm/expressions", "SQL would fill the memory is refused"],
  ["ORM: writing one statement", SQL_SIZE, "orm/statement-size", "cannot add up without end"],
];

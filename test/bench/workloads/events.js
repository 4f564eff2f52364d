import { EVENT_TEXT } from "../methods.js";
import { check, connectMany } from "./steps.js";

/**
 * Each socket listens to `topicsEach` of the topics, and each step publishes to the next topic. It
 * ends when every listener of that topic has the whole burst.
 */
export async function fanOut(connect, { sockets, topics = 1, topicsEach = 1, burst = 1 }) {
  const published = Array(topics).fill(0);
  let steps = 0;
  let missing = 0;
  let arrival;

  function createListener(topic) {
    let next = 0;
    return (event) => {
      const isRight = event?.n === next && next < published[topic] && event.text === EVENT_TEXT;
      next++;
      // Not thrown, because a library may swallow what its listeners throw.
      if (!isRight) arrival.reject(new Error("Wrong answer: an event is altered or misplaced."));
      else if (--missing === 0) arrival.resolve();
    };
  }

  const [publisher, ...clients] = await connectMany(connect, sockets + 1);
  for (let pass = 0; pass < topicsEach; pass++) {
    const listen = (client, i) => {
      const topic = (i * topicsEach + pass) % topics;
      return client.listen(`order-${topic}`, createListener(topic));
    };
    await Promise.all(clients.map(listen));
  }

  const lane = async () => {
    const topic = steps++ % topics;
    const first = published[topic];
    published[topic] += burst;
    missing = ((sockets * topicsEach) / topics) * burst;
    const arrived = new Promise((resolve, reject) => (arrival = { resolve, reject }));
    const answered = publisher.call("publish", { topic: `order-${topic}`, first, count: burst });
    const [count] = await Promise.all([answered, arrived]);
    check(count === burst, "the number of events published differs");
  };
  return [lane];
}

export async function setUpRedis() {
  const { tsImport } = await import("tsx/esm/api");
  const { startRedis } = await tsImport("../../support/database-servers.ts", import.meta.url);
  const redis = await startRedis();
  if (!redis) return { unavailable: "redis-server is not installed" };
  return { options: { redisUrl: redis.url }, stop: redis.stop };
}

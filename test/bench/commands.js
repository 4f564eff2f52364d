import { writeFileSync } from "node:fs";
import { Session } from "node:inspector/promises";

let session;

/** What every child can do. */
const COMMON = {
  cpuMicroseconds() {
    const { user, system } = process.cpuUsage();
    return user + system;
  },

  async startProfile() {
    session = new Session();
    session.connect();
    await session.post("Profiler.enable");
    await session.post("Profiler.setSamplingInterval", { interval: 250 });
    await session.post("Profiler.start");
  },

  async saveProfile({ file }) {
    const { profile } = await session.post("Profiler.stop");
    session.disconnect();
    writeFileSync(file, JSON.stringify(profile));
  },
};

/** Answers the commands of a `Child`, from inside its process. */
export function serveCommands(own) {
  const commands = { ...COMMON, ...own };
  process.on("message", async ({ command, options }) => {
    process.send({ result: await commands[command](options) });
  });

  // The channel closes however the parent ends, even by SIGKILL, and perhaps did while this loaded.
  process.on("disconnect", () => process.exit());
  if (!process.connected) process.exit();
}

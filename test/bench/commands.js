/** Answers the commands of a `Child`, from inside its process. */
export function serveCommands(commands) {
  process.on("message", async ({ command, options }) => {
    process.send({ result: await commands[command](options) });
  });

  // The channel closes however the parent ends, even by SIGKILL, and perhaps did while this loaded.
  process.on("disconnect", () => process.exit());
  if (!process.connected) process.exit();
}

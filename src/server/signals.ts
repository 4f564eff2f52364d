const SIGNALS = ["SIGINT", "SIGTERM"] as const;

interface Closable {
  close(): Promise<void>;
}

// Signals are the process's, so its servers share this: it exits once all of them have closed.
const servers = new Set<Closable>();
let isExiting = false;

function onSignal(): void {
  // A second signal means that the user will not wait.
  if (isExiting) process.exit(1);
  isExiting = true;
  void Promise.allSettled([...servers].map((server) => server.close())).then((results) => {
    process.exit(results.some(({ status }) => status === "rejected") ? 1 : 0);
  });
}

/** Has SIGINT and SIGTERM close the server and end the process. Gives the undo. */
export function closeOnSignals(server: Closable): () => void {
  if (servers.size === 0) for (const signal of SIGNALS) process.on(signal, onSignal);
  servers.add(server);
  return () => {
    servers.delete(server);
    if (servers.size === 0) for (const signal of SIGNALS) process.off(signal, onSignal);
  };
}

// Vitest's global set-up: throwaway PostgreSQL, MariaDB and Redis servers, unless the environment names some.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const DEBIAN_POSTGRES = "/usr/lib/postgresql";

function find(program: string) {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort().reverse() : [];
  const folders = [
    ...versions.map((version) => join(DEBIAN_POSTGRES, version, "bin")),
    ...process.env.PATH!.split(delimiter),
    "/usr/sbin",
  ];
  return folders.map((folder) => join(folder, program)).find((path) => existsSync(path));
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A folder for a server, and how to run a program in it. The databases will not run as root. */
function makeHome() {
  const cwd = mkdtempSync(join(tmpdir(), "trunkline-db-"));
  if (process.getuid?.() !== 0) return { cwd };
  const [uid, gid] = ["-u", "-g"].map((flag) => Number(execFileSync("id", [flag, "nobody"])));
  chownSync(cwd, uid, gid);
  return { cwd, uid, gid };
}

async function launch(home, program: string, args: string[], ready: RegExp) {
  const child = spawn(program, args, { ...home, stdio: ["ignore", "pipe", "pipe"] });
  const exit = once(child, "exit");
  let log = "";
  await new Promise<void>((resolve, reject) => {
    for (const output of [child.stdout!, child.stderr!]) {
      output.on("data", (text) => ready.test((log = (log + text).slice(-4000))) && resolve());
    }
    void exit.then(() => reject(new Error(`${program} did not start:\n${log}`)));
  });
  return { child, exit };
}

async function serve(home, program: string, args: string[], ready: RegExp, signal: NodeJS.Signals) {
  let { child, exit } = await launch(home, program, args, ready);
  return {
    /** A crash: SIGKILL for the server and the processes that it has forked. */
    async kill() {
      if (!child.kill("SIGSTOP")) return;
      const forks = spawnSync("pgrep", ["-P", String(child.pid)], { encoding: "utf8" }).stdout;
      for (const pid of forks?.match(/\d+/g) ?? []) process.kill(Number(pid), "SIGKILL");
      child.kill("SIGKILL");
      await exit;
    },
    /** After `kill`: the same port, and whatever had reached the disk. */
    async restart() {
      for (let tries = 1; ; tries++) {
        try {
          return void ({ child, exit } = await launch(home, program, args, ready));
        } catch (error) {
          // PostgreSQL refuses to start while a process of the last run holds its shared memory.
          if (tries === 50) throw error;
          await sleep(100);
        }
      }
    },
    async stop() {
      child.kill(signal);
      await exit;
      rmSync(home.cwd, { recursive: true, force: true });
    },
  };
}

/** Nothing if Redis is not installed. Unless it `isDurable`, a restart loses all data. */
export async function startRedis({ isDurable = false } = {}) {
  const redis = find("redis-server");
  if (!redis) return undefined;
  const [home, port] = [makeHome(), await freePort()];
  const args = ["--bind", "127.0.0.1", "--port", String(port), "--dir", home.cwd, "--save", ""];
  if (isDurable) args.push("--appendonly", "yes", "--appendfsync", "always");
  const server = await serve(home, redis, args, /Ready to accept connections/, "SIGKILL");
  return { url: `redis://127.0.0.1:${port}`, ...server };
}

/** Nothing if PostgreSQL is not installed. */
export async function startPostgres() {
  const [initdb, postgres] = [find("initdb"), find("postgres")];
  if (!initdb || !postgres) return undefined;
  const [home, port] = [makeHome(), await freePort()];
  execFileSync(
    initdb,
    "-D data -U postgres -A trust -E UTF8 --locale=C.UTF-8 --no-sync".split(" "),
    { ...home, stdio: "pipe" },
  );
  const args = `-D data -h 127.0.0.1 -p ${port} -k ${home.cwd} -c fsync=off -c max_connections=300`;
  const server = await serve(
    home,
    postgres,
    args.split(" "),
    /ready to accept connections/,
    "SIGQUIT",
  );
  return { url: `postgresql://postgres@127.0.0.1:${port}/postgres`, ...server };
}

/** Nothing if MariaDB is not installed. */
export async function startMariaDb() {
  const [install, mariadbd] = [find("mariadb-install-db"), find("mariadbd")];
  if (!install || !mariadbd) return undefined;
  const [home, port] = [makeHome(), await freePort()];
  const common = [
    "--no-defaults",
    `--datadir=${join(home.cwd, "data")}`,
    "--innodb-log-file-size=32M",
  ];
  execFileSync(install, [...common, "--auth-root-authentication-method=normal", "--skip-test-db"], {
    ...home,
    stdio: "pipe",
  });
  const args = `--bind-address=127.0.0.1 --port=${port} --socket=${join(home.cwd, "socket")} --max-connections=300 --innodb-flush-log-at-trx-commit=0 --innodb-file-per-table=0 --debug-no-sync`;
  const server = await serve(
    home,
    mariadbd,
    [...common, ...args.split(" ")],
    /ready for connections/,
    "SIGKILL",
  );
  return { url: `mysql://root@127.0.0.1:${port}/mysql`, ...server };
}

export default async function setUp() {
  const starters = {
    TRUNKLINE_TEST_POSTGRES_URL: startPostgres,
    TRUNKLINE_TEST_MARIADB_URL: startMariaDb,
    TRUNKLINE_TEST_REDIS_URL: startRedis,
  };
  const stops: (() => Promise<void>)[] = [];
  for (const [variable, start] of Object.entries(starters)) {
    const server = process.env[variable] === undefined ? await start() : undefined;
    if (!server) continue;
    process.env[variable] = server.url;
    stops.push(server.stop);
  }
  return async () => void (await Promise.all(stops.map((stop) => stop())));
}

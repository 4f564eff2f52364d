import { Child } from "./child.js";
import { LIBRARY_NAMES, loadLibrary, REASONS, SUBJECT } from "./libraries.js";

const NOT_NAMED = "runs this long workload only if --libraries names it";

/** The libraries that can do a workload, or else its variants of Trunkline. */
export async function chooseEntrants(workload, named, shared = {}) {
  const { needs = "socket", variants, usual = LIBRARY_NAMES } = workload;
  const options = { needs, ...workload.options, ...shared };
  const entrants = [];
  const skipped = [];
  if (variants) {
    for (const [name, own] of Object.entries(variants)) {
      entrants.push(new Entrant(workload, name, SUBJECT, { ...options, ...own }));
    }
    return { entrants, skipped };
  }
  for (const library of named || LIBRARY_NAMES) {
    const { features } = await loadLibrary(library);
    const lacking = [needs === "http" ? "http" : "socket", needs].find(
      (feature) => !features.includes(feature),
    );
    if (lacking) skipped.push({ library, reason: REASONS[lacking] });
    else if (!(named || usual).includes(library)) skipped.push({ library, reason: NOT_NAMED });
    else entrants.push(new Entrant(workload, library, library, options));
  }
  return { entrants, skipped };
}

/** One side of a comparison, with fresh processes of its own. */
class Entrant {
  /** Every process, by its role. */
  children = {};
  servers = [];
  #workload;
  #options;
  #ports;

  constructor(workload, name, library, options) {
    this.name = name;
    this.library = library;
    this.#workload = workload;
    // Entrants share one Redis, and must not hear each other.
    const redis = options.redisUrl && { url: options.redisUrl, keyPrefix: `${name}:` };
    this.#options = { ...options, redis };
  }

  async startServers() {
    const length = this.#workload.nodes ?? 1;
    this.servers = Array.from({ length }, (_, i) => this.#fork(i ? `server-${i + 1}` : "server"));
    const request = { library: this.library, options: this.#options };
    this.#ports = await Promise.all(this.servers.map((server) => server.ask("serve", request)));
  }

  async startClients() {
    await this.#prepare("client", "prepare");
    if (this.#workload.prepareLoad) await this.#prepare("load", "prepareLoad");
  }

  stop() {
    return Promise.all(Object.values(this.children).map((child) => child.stop()));
  }

  #prepare(role, part) {
    return this.#fork(role).ask("prepare", {
      library: this.library,
      workload: this.#workload.name,
      part,
      ports: this.#ports,
      options: this.#options,
    });
  }

  #fork(role) {
    return (this.children[role] = new Child(`${this.name} ${role}`));
  }
}

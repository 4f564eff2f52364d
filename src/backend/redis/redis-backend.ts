import { checkOptionNames } from "../../common/option-checks.js";
import type { Commands, Link } from "../link.js";
import { RemoteBackend, type RemoteOptions } from "../remote-backend.js";
import { dialRedis } from "./dial-redis.js";

export interface RedisBackendOptions extends RemoteOptions {
  /** Such as `redis://user:password@host:6379/0`, or `rediss://` for TLS. `undefined` is refused. */
  url: string | undefined;
  /** Starts each key and the channel's name. `trunkline:` by default. */
  keyPrefix?: string;
}

/** Keeps values in Redis, and passes messages through it. It needs the package `ioredis`. */
export class RedisBackend extends RemoteBackend {
  readonly #url: string;
  readonly #keyPrefix: string;

  constructor(options: RedisBackendOptions) {
    checkOptionNames("redis", options, ["url", "keyPrefix", "timeoutMs"]);
    super("redis", options);
    const { url, keyPrefix = "trunkline:" } = options;
    // The error leaves out the value, which may hold a password.
    if (typeof url !== "string" || !/^rediss?:\/\//.test(url) || !URL.canParse(url)) {
      throw new TypeError("redis.url must be a URL that starts with redis:// or rediss://.");
    }
    if (typeof keyPrefix !== "string") throw new TypeError("redis.keyPrefix must be a string.");
    this.#url = url;
    this.#keyPrefix = keyPrefix;
  }

  /** @internal */
  protected dial(link: Link): Promise<Commands> {
    return dialRedis(link, this.#url, this.#keyPrefix);
  }
}

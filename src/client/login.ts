import type { WireFormat } from "../protocol/wire-format.js";
import { isConnectionLoss } from "./call.js";
import type { Connector } from "./connector.js";
import { type CallTarget, request } from "./request.js";
import { renewalDelay } from "./token-renewal.js";

/** Fetches a fresh token, or gives nothing if there is no user. */
export type GetToken = () => string | undefined | Promise<string | undefined>;

const RETRY_DELAY = 5000;

/** The client's token, which each new connection is given. */
export class Login {
  /** The last token that the server took, unless the user has since asked for another or for none. */
  #token: string | undefined;
  /** Counts changes of user and of connection, so that a late answer does not undo a later one. */
  #generation = 0;
  #userChanges = 0;
  #isLoggedOut = false;
  #setting: Promise<void> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly format: WireFormat,
    private readonly connector: Connector,
    private readonly getToken: GetToken | undefined,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** The token, once any login under way has been answered. */
  async settled(): Promise<string | undefined> {
    await this.#setting?.catch(() => {});
    return this.#token;
  }

  set(token: string): Promise<void> {
    return (this.#setting = this.#set(token));
  }

  async clear(): Promise<void> {
    this.#changeUser(true);
    this.#token = undefined;
    try {
      await request(this.format, this.connector, { name: "logout" });
    } catch (error) {
      // A new socket is logged out too. Other version 2 servers have no message for this.
      if (!isConnectionLoss(error)) this.connector.restart("The client logged out.");
    }
  }

  /** Logs a new connection in. It never rejects. */
  async restore(connection: CallTarget): Promise<void> {
    const generation = this.#generation;
    const fresh = await this.#fetch();
    const isCurrent = generation === this.#generation;
    const token = fresh && isCurrent ? fresh.token : this.#token;
    if (!fresh && isCurrent && this.#canFetch) this.#renewIn(RETRY_DELAY);
    if (token === undefined) this.#token = undefined;
    else await this.#present(connection, token, fresh !== undefined);
  }

  /** Stops renewing until the next connection. */
  pause(): void {
    this.#generation++;
    clearTimeout(this.#timer);
  }

  get #canFetch(): boolean {
    return this.getToken !== undefined && !this.#isLoggedOut;
  }

  async #set(token: string): Promise<void> {
    const change = this.#changeUser(false);
    const previous = this.#token;
    // While disconnected, calls may be waiting that were made as the previous user.
    if (this.connector.state === "connected") this.#token = undefined;
    try {
      await request(this.format, this.connector, { name: "auth", body: token });
    } catch (error) {
      if (this.#token === previous) this.#token = undefined;
      throw error;
    }
    if (change !== this.#userChanges) return;
    this.#token = token;
    this.#renewIn(renewalDelay(token));
  }

  #changeUser(isLoggedOut: boolean): number {
    this.pause();
    this.#isLoggedOut = isLoggedOut;
    return ++this.#userChanges;
  }

  /** Nothing if there is no way to fetch a token, or it failed. */
  async #fetch(): Promise<{ token: string | undefined } | undefined> {
    try {
      return this.#canFetch ? { token: await this.getToken?.() } : undefined;
    } catch (error) {
      this.onError(error);
      return undefined;
    }
  }

  /** Sends a token on the client's own behalf, so a refusal has no caller to go to. */
  async #present(target: CallTarget, token: string, isFresh: boolean): Promise<void> {
    const generation = this.#generation;
    let taken: string | undefined = token;
    try {
      await request(this.format, target, { name: "auth", body: token });
    } catch (error) {
      if (isConnectionLoss(error)) return;
      taken = undefined;
      this.onError(error);
    }
    if (generation !== this.#generation) return;
    this.#token = taken;
    if (isFresh) this.#renewIn(taken === undefined ? RETRY_DELAY : renewalDelay(taken));
  }

  #renewIn(delay: number | undefined): void {
    clearTimeout(this.#timer);
    const isWanted = delay !== undefined && this.#canFetch && this.connector.state !== "closed";
    if (isWanted) this.#timer = setTimeout(() => void this.#renew(), delay);
  }

  async #renew(): Promise<void> {
    const generation = this.#generation;
    const fresh = await this.#fetch();
    if (generation !== this.#generation) return;
    if (!fresh) this.#renewIn(RETRY_DELAY);
    else if (fresh.token !== undefined) await this.#present(this.connector, fresh.token, true);
  }
}

import type { WireFormat } from "../protocol/wire-format.js";
import { isConnectionLoss } from "./call.js";
import type { Connector } from "./connector.js";
import { type CallTarget, request } from "./request.js";

/** The client's token, which each new connection is given. */
export class Login {
  /** The last token that the server took, unless the user has since asked for another or for none. */
  token: string | undefined;
  /** Counts the user's changes, so that a late answer does not undo a later one. */
  #generation = 0;
  #setting: Promise<void> | undefined;

  constructor(
    private readonly format: WireFormat,
    private readonly connector: Connector,
  ) {}

  /** The token, once any login under way has been answered. */
  async settled(): Promise<string | undefined> {
    await this.#setting?.catch(() => {});
    return this.token;
  }

  set(token: string): Promise<void> {
    return (this.#setting = this.#set(token));
  }

  async #set(token: string): Promise<void> {
    const generation = ++this.#generation;
    const previous = this.token;
    // While disconnected, calls may be waiting that were made as the previous user.
    if (this.connector.state === "connected") this.token = undefined;
    try {
      await request(this.format, this.connector, { name: "auth", body: token });
      if (generation === this.#generation) this.token = token;
    } catch (error) {
      if (this.token === previous) this.token = undefined;
      throw error;
    }
  }

  async clear(): Promise<void> {
    this.#generation++;
    this.token = undefined;
    try {
      await request(this.format, this.connector, { name: "logout" });
    } catch (error) {
      // A new socket is logged out too. Other version 2 servers have no message for this.
      if (!isConnectionLoss(error)) this.connector.restart("The client logged out.");
    }
  }

  async restore(connection: CallTarget): Promise<void> {
    const { token } = this;
    if (token === undefined) return;
    try {
      await request(this.format, connection, { name: "auth", body: token });
    } catch (error) {
      if (isConnectionLoss(error)) return;
      if (this.token === token) this.token = undefined;
      throw error;
    }
  }
}

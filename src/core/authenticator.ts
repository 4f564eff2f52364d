import { ServiceError } from "../common/errors.js";
import {
  type AuthTokenPayload,
  checkSecret,
  signJwt,
  type SignOptions,
  verifyJwt,
} from "./tokens.js";

export interface AuthOptions extends SignOptions {
  /** Signs and checks tokens. Use at least 32 random bytes. */
  jwtSecret: string;
}

/** One server's tokens. */
export class Authenticator {
  constructor(private readonly options: AuthOptions | undefined) {}

  get isConfigured(): boolean {
    return this.options !== undefined;
  }

  /** Throws if the options could not protect anything. */
  check(): void {
    if (this.options !== undefined) checkSecret(this.options.jwtSecret);
  }

  async sign(payload: AuthTokenPayload<unknown>, options: SignOptions = {}): Promise<string> {
    if (!this.options) throw new Error("Signing a token needs the option auth.jwtSecret.");
    const byDefault = payload.exp === undefined ? this.options.expiresIn : undefined;
    return signJwt(this.options.jwtSecret, payload, { expiresIn: options.expiresIn ?? byDefault });
  }

  async verify(token: string): Promise<AuthTokenPayload<unknown>> {
    if (!this.options) {
      throw new ServiceError(
        "INVALID_TOKEN",
        "This server takes no tokens: it has no auth.jwtSecret.",
      );
    }
    return verifyJwt(this.options.jwtSecret, token);
  }
}

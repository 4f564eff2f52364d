import { MAX_DELAY } from "../../common/calendar.js";
import { quote, ServiceError } from "../../common/errors.js";
import { checkOptionNames, resolveCounts } from "../../common/option-checks.js";
import { isStringArray } from "../../common/shapes.js";
import { auth } from "../../core/auth.js";
import type { ServiceContext } from "../../core/context.js";
import { defineService, type ServiceDefinition } from "../../core/service-definition.js";
import { fieldError, Fields } from "../fields.js";
import { isAddress, type Mailbox, readMailboxes } from "./addresses.js";
import { AllowedHosts, type Connection, CONNECTION_FIELDS, readConnection } from "./connection.js";
import { deliver } from "./deliver.js";
import type { SmtpClientSendByDefaultOption, SmtpClientSendOption } from "./mail-types.js";
import { MESSAGE_FIELDS, readMessage } from "./message.js";
import { SendQueue } from "./send-queue.js";

export interface SmtpClientServiceOptions {
  /** A remote caller needs one of these roles. By default any login will do. */
  roles?: readonly string[];
  /** The servers that a remote `send` may reach, as `host` or `host:port`. By default none. */
  allowedHosts?: readonly string[];
  /** Milliseconds for one mail, its wait in the queue included. By default 30,000. */
  timeout?: number;
  /** Addresses in `to`, `cc` and `bcc` together. By default 100. */
  maxRecipients?: number;
  /** SMTP connections open at once. By default 10. */
  maxConcurrentSends?: number;
  /** Mails that may wait for a connection. By default 100. */
  maxQueuedSends?: number;
}

/** The methods of `SmtpClientService`, for `client.getService("SmtpClient")`. */
export type SmtpClientServiceType = {
  /** Sends through the server that `options` names, and gives the message id. */
  send(options: SmtpClientSendOption): Promise<string>;
  /** Sends through the config's `smtp.<configName>`, and gives the message id. */
  sendByConfig(configName: string, options: SmtpClientSendByDefaultOption): Promise<string>;
};

const LIMITS = { timeout: 30_000, maxRecipients: 100, maxConcurrentSends: 10, maxQueuedSends: 100 };

/** Makes an `SmtpClientService` with options. */
export function createSmtpClientService(
  options: SmtpClientServiceOptions = {},
): ServiceDefinition<SmtpClientServiceType> {
  checkOptionNames("options", options, ["roles", "allowedHosts", ...Object.keys(LIMITS)]);
  const { roles = [], allowedHosts = [], ...counts } = options;
  if (!isStringArray(allowedHosts)) throw new TypeError("allowedHosts must be an array of hosts.");
  const hosts = new AllowedHosts(allowedHosts);
  // A queue of none is allowed: each mail then goes at once or not at all.
  const { maxQueuedSends, ...others } = counts;
  const limits =
    maxQueuedSends === 0
      ? { ...resolveCounts("options", LIMITS, others, MAX_DELAY), maxQueuedSends }
      : resolveCounts("options", LIMITS, counts, MAX_DELAY);
  // One definition may serve several servers, and they share nothing.
  const queues = new WeakMap<object, SendQueue>();

  const factory = (ctx: ServiceContext<unknown>): SmtpClientServiceType => {
    async function submit(connection: Connection, from: Mailbox, mail: Fields): Promise<string> {
      const message = await readMessage(mail, from, limits.maxRecipients);
      const queue =
        queues.get(ctx.server) ?? new SendQueue(limits.maxConcurrentSends, limits.maxQueuedSends);
      queues.set(ctx.server, queue);
      return deliver(connection, message, queue, limits.timeout);
    }

    return {
      async send(options) {
        const mail = new Fields(options, "options");
        mail.allowOnly([...CONNECTION_FIELDS, "from", ...MESSAGE_FIELDS]);
        const connection = readConnection(mail);
        if (ctx.socket ?? ctx.http ?? ctx.legacy) hosts.check(connection);
        const [from, ...others] = await readMailboxes(mail, "from");
        if (!from || others.length > 0) return mail.fail("from", "must be one mail address");
        return submit(connection, from, mail);
      },

      async sendByConfig(configName, options) {
        const mail = new Fields(options, "options").allowOnly(MESSAGE_FIELDS);
        const account = await readAccount(ctx, configName);
        return submit(readConnection(account), readSender(account), mail);
      },
    };
  };
  return defineService("SmtpClient", auth(roles, factory));
}

/** Sends mail for any caller who is logged in. A remote `send` reaches no host. */
export const SmtpClientService = createSmtpClientService();

async function readAccount(ctx: ServiceContext<unknown>, name: unknown): Promise<Fields> {
  if (typeof name !== "string") throw fieldError("configName", "must be a string");
  // The name is a key of the section and never part of a path, so it reaches nothing else.
  const entry = new Fields(await ctx.getConfig("smtp"), "smtp", "BAD_CONFIG").get(name);
  if (entry === undefined) {
    throw new ServiceError("BAD_CONFIG", `The config's smtp section has no entry ${quote(name)}.`);
  }
  const account = new Fields(entry, `smtp.${name}`, "BAD_CONFIG");
  return account.allowOnly([...CONNECTION_FIELDS, "senderName", "senderEmail"]);
}

function readSender(account: Fields): Mailbox {
  const address = account.line("senderEmail") ?? account.line("user") ?? "";
  if (!isAddress(address)) account.fail("senderEmail", "must be a mail address");
  return { name: account.line("senderName") ?? "", address };
}

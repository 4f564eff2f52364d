import type { FastifyRequest } from "fastify";
import type { WebSocket } from "ws";
import { ServiceError } from "../../common/errors.js";
import { isRecord } from "../../common/shapes.js";
import { Call } from "../../core/call.js";
import { checkClientName } from "../../core/client-name.js";
import { CallContext } from "../../core/context.js";
import type { ErrorBody } from "../../core/error-reporter.js";
import type { Runtime } from "../../core/runtime.js";
import type { AuthTokenPayload } from "../../core/tokens.js";
import { parseJson } from "../../protocol/json-text.js";
import { CLOSE_CODE } from "../../protocol/protocol-config.js";
import { toPlainJson } from "../http/http-values.js";
import { closeSocket } from "./close-socket.js";
import { Inbox } from "./inbox.js";

const UPDATE_COMMAND = "SdAutoUpdateService.getLastVersion";

type Reply = (state: "success" | "error", body: unknown) => void;

class UpdateCall extends Call {
  constructor(
    ctx: CallContext,
    args: unknown,
    private readonly reply: Reply,
  ) {
    super(ctx, "AutoUpdate", "getLastVersion", args);
  }

  sendResult(value: unknown): undefined {
    this.reply("success", value);
  }

  sendError({ message, code }: ErrorBody): void {
    this.reply("error", { message, code });
  }

  openStream(): never {
    throw new ServiceError("UNSUPPORTED", "Protocol version 1 cannot carry a stream.");
  }

  // A socket runs one such call at a time, and nothing cancels it.
  hold(): void {}
  release(): void {}
}

function readRequest(data: Buffer): Record<string, unknown> | undefined {
  try {
    const request = parseJson(data, false);
    return isRecord(request) ? request : undefined;
  } catch {
    return undefined;
  }
}

/** Serves a version 1 client, which can do one thing: ask for the update that replaces it. */
export function serveV1Socket(
  runtime: Runtime,
  ws: WebSocket,
  connReq: FastifyRequest,
  login: AuthTokenPayload<unknown> | undefined,
): void {
  function start({ command, params, clientName }: Record<string, unknown>, reply: Reply): void {
    const legacy = typeof clientName === "string" ? { clientName } : {};
    const ctx = new CallContext(runtime.server, undefined, undefined, login, legacy, connReq);
    const call = new UpdateCall(ctx, params, reply);
    try {
      if (command !== UPDATE_COMMAND)
        throw new ServiceError("UPGRADE_REQUIRED", "App upgrade is required.");
      if (legacy.clientName !== undefined) checkClientName(legacy.clientName);
    } catch (error) {
      return call.sendError(runtime.errors.report(error, UPDATE_COMMAND));
    }
    void runtime.dispatcher.dispatch(call);
  }

  async function handle(data: Buffer): Promise<void> {
    const request = readRequest(data);
    if (!request) {
      return closeSocket(
        ws,
        CLOSE_CODE.BROKEN_FRAMING,
        "With no ver in the URL, messages must be JSON objects.",
      );
    }
    const reqUuid = typeof request.uuid === "string" ? request.uuid : undefined;
    // The next request waits until the reply has left, so nothing piles up for a peer that does not read.
    await new Promise((sent) => {
      start(request, (state, body) =>
        ws.send(toPlainJson({ name: "response", reqUuid, state, body }, "reply"), sent),
      );
    });
  }

  const inbox = new Inbox(ws, { handle });
  ws.on("message", (data: Buffer) => inbox.push(data, data.length));
  ws.on("close", () => inbox.dispose());
}

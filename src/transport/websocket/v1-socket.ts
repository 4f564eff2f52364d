import type { WebSocket } from "ws";
import { ServiceError } from "../../common/errors.js";
import { isRecord } from "../../common/shapes.js";
import { checkClientName } from "../../core/client-name.js";
import { CallContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import type { AuthTokenPayload } from "../../core/tokens.js";
import { parseJson } from "../../protocol/json-text.js";
import { CLOSE_CODE } from "../../protocol/protocol-config.js";
import { toPlainJson } from "../http/http-values.js";
import { closeSocket } from "./close-socket.js";
import { Inbox } from "./inbox.js";

const UPDATE_COMMAND = "SdAutoUpdateService.getLastVersion";

type Request = Record<string, unknown>;

function readRequest(data: Buffer): Request | undefined {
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
  login: AuthTokenPayload<unknown> | undefined,
): void {
  async function run({ command, params, clientName }: Request): Promise<unknown> {
    if (command !== UPDATE_COMMAND)
      throw new ServiceError("UPGRADE_REQUIRED", "App upgrade is required.");
    const legacy = typeof clientName === "string" ? { clientName } : {};
    if (legacy.clientName !== undefined) checkClientName(legacy.clientName);
    const ctx = new CallContext(runtime.server, undefined, undefined, login, legacy);
    await runtime.dispatcher.admit(ctx);
    return runtime.dispatcher.call(ctx, "AutoUpdate", "getLastVersion", params);
  }

  async function handle(data: Buffer): Promise<void> {
    const request = readRequest(data);
    if (!request)
      return closeSocket(
        ws,
        CLOSE_CODE.BROKEN_FRAMING,
        "With no ver in the URL, messages must be JSON objects.",
      );
    const reqUuid = typeof request.uuid === "string" ? request.uuid : undefined;
    let reply: string;
    try {
      reply = toPlainJson(
        { name: "response", reqUuid, state: "success", body: await run(request) },
        "reply",
      );
    } catch (error) {
      const { message, code } = runtime.errors.report(error, UPDATE_COMMAND);
      reply = JSON.stringify({
        name: "response",
        reqUuid,
        state: "error",
        body: { message, code },
      });
    }
    // The next request waits for this, so a peer that does not read makes nothing pile up.
    await new Promise((resolve) => ws.send(reply, resolve));
  }

  const inbox = new Inbox(ws, { handle });
  ws.on("message", (data: Buffer) => inbox.push(data, data.length));
  ws.on("close", () => inbox.dispose());
}

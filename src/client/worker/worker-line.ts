import { messageOf, type ServiceError } from "../../common/errors.js";
import { Queue } from "../../common/queue.js";
import { encodeSliced } from "../../protocol/sliced/sliced-packet.js";
import { buildValue } from "../../protocol/sliced/value-builder.js";
import type { Slice } from "../../protocol/sliced/value-cutter.js";
import { Refusal } from "../../protocol/value-writer.js";
import type { Packet, WireFormat } from "../../protocol/wire-format.js";
import { type Call, notSent, outcomeUnknown } from "../call.js";
import type { ConnectionOwner } from "../connection.js";
import type { Line } from "../dialer.js";
import { nextTurn } from "../next-turn.js";
import { type DeferredPacket, isDeferred } from "./deferred-packet.js";
import {
  type Command,
  type Notice,
  type NoticeSlice,
  type Opening,
  RELAY_VERSION,
} from "./relay-messages.js";

/** The page's end of a connection that a worker runs. Every call that it takes is settled by its end. */
export class WorkerLine implements Line {
  readonly #port: MessagePort;
  /** A big call that is being written, and those that must not overtake it. */
  readonly #unsent = new Queue<Call>();
  readonly #sent = new Map<number, Call>();
  #callCount = 0;
  #commands: Command[] = [];
  #transfers: Transferable[] = [];
  readonly #slices: Slice[] = [];
  #building = buildValue(this.#slices);
  #isClosed = false;

  constructor(
    worker: Worker,
    url: string,
    private readonly format: WireFormat,
    private readonly owner: ConnectionOwner,
  ) {
    const { port1, port2 } = new MessageChannel();
    const opening: Opening = { relayVersion: RELAY_VERSION, url, protocol: format.version };
    worker.postMessage(opening, [port2]);
    this.#port = port1;
    port1.onmessage = ({ data }: MessageEvent<NoticeSlice>) => this.#receive(data);
  }

  send(call: Call): void {
    if (this.#isClosed) return call.reject(notSent("The socket has closed."));
    call.id = ++this.#callCount;
    call.holder = this;
    this.#unsent.push(call);
    if (this.#unsent.first === call) this.#pump();
  }

  withdraw(call: Call): void {
    const number = call.id as number;
    if (this.#sent.delete(number)) return this.#command(["withdraw", number]);
    const wasFirst = this.#unsent.first === call;
    this.#unsent.remove((unsent) => unsent === call);
    if (wasFirst) this.#pump();
  }

  probe(): void {
    this.#command(["probe"]);
  }

  close(reason: string): void {
    this.#end("close", undefined, reason, outcomeUnknown);
  }

  drop(reason: string): void {
    this.#end("drop", undefined, reason, outcomeUnknown);
  }

  #pump(): void {
    for (let call; (call = this.#unsent.first); this.#unsent.shift()) {
      if (isDeferred(call.packet)) return void this.#write(call, call.packet);
      this.#post(call, call.packet);
    }
  }

  /** On the page, since to hand a value to the worker would take one long task. */
  async #write(call: Call, { message, overrun }: DeferredPacket): Promise<void> {
    const work = encodeSliced(this.format, message, overrun);
    let packet: Packet | undefined;
    try {
      while (!packet) {
        await nextTurn();
        if (this.#unsent.first !== call) return;
        try {
          packet = work.next().value ?? undefined;
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
          // Only a walk of the whole value can name the path to what cannot be sent.
          packet = this.format.encode(message);
        }
      }
    } catch (error) {
      call.reject(error);
    }
    if (this.#unsent.first !== call) return;
    this.#unsent.shift();
    if (packet) this.#post(call, packet);
    this.#pump();
  }

  #post(call: Call, packet: Packet): void {
    // A short part lies in a slab that other packets share, so it is a copy that moves.
    const parts = packet.parts.map((part) =>
      part.length === part.buffer.byteLength ? part : part.slice(),
    );
    for (const part of parts) this.#transfers.push(part.buffer);
    const number = call.id as number;
    this.#sent.set(number, call);
    this.#command(["send", number, { ...packet, parts }]);
  }

  #command(command: Command): void {
    if (this.#commands.push(command) === 1) queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    if (this.#commands.length > 0) this.#port.postMessage(this.#commands, this.#transfers);
    this.#commands = [];
    this.#transfers = [];
  }

  #receive({ slice, isLast }: NoticeSlice): void {
    try {
      this.#slices.push(slice);
      this.#building.next();
      if (!isLast) return;
      const notices = this.#building.next().value as Notice[];
      this.#building = buildValue(this.#slices);
      for (const notice of notices) if (!this.#isClosed) this.#hear(notice);
    } catch (error) {
      this.drop(`A message from the server could not be read: ${messageOf(error)}`);
    }
  }

  #hear(notice: Notice): void {
    switch (notice[0]) {
      case "resolve":
      case "reject": {
        const call = this.#sent.get(notice[1]);
        this.#sent.delete(notice[1]);
        return call?.[notice[0]](notice[2]);
      }
      case "stream":
        return this.#sent
          .get(notice[1])
          ?.openStream((credit) => this.#command(["credit", notice[1], credit]));
      case "item":
        return this.#sent.get(notice[1])?.stream?.push(notice[2], notice[3]);
      case "ready":
        return this.owner.onReady();
      case "push":
        return this.owner.onPush(notice[1], notice[2]);
      case "progress":
        return this.owner.onProgress(notice[1], notice[2]);
      case "closed":
        // The worker has settled each call that reached it in time.
        return this.#end("drop", notice[1], notice[2], notSent);
    }
  }

  #end(
    how: "close" | "drop",
    code: number | undefined,
    reason: string,
    errorForSent: (reason: string) => ServiceError,
  ): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#command([how, reason]);
    this.#flush();
    this.#port.onmessage = null;
    this.#port.close();
    for (const call of this.#sent.values()) call.reject(errorForSent(reason));
    this.#sent.clear();
    for (const call of this.#unsent.drain()) call.reject(notSent(reason));
    this.owner.onClose(code, reason);
  }
}

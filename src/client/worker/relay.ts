import { ValueCutter } from "../../protocol/sliced/value-cutter.js";
import { v2Format } from "../../protocol/v2-format.js";
import { v3Format } from "../../protocol/v3-format.js";
import type { Packet } from "../../protocol/wire-format.js";
import { openBrowserSocket } from "../browser-socket.js";
import type { PendingCall } from "../call.js";
import { Connection } from "../connection.js";
import type { Command, Notice, NoticeSlice, Opening } from "./relay-messages.js";

interface RelayedCall extends PendingCall {
  grant?: (credit: number) => void;
}

/** The worker's end: it runs a `Connection` on the page's commands, and tells the page what happens. */
export class Relay {
  readonly #connection: Connection;
  readonly #calls = new Map<number, RelayedCall>();
  #notices: Notice[] = [];

  constructor(
    { url, protocol }: Opening,
    private readonly port: MessagePort,
  ) {
    const format = protocol === 2 ? v2Format : v3Format;
    this.#connection = new Connection(openBrowserSocket, url, format, {
      onReady: () => this.#tell(["ready"]),
      onClose: (code, reason) => this.#tell(["closed", code, reason]),
      onPush: (message, id) => this.#tell(["push", message, id]),
      onProgress: (event, progress) => this.#tell(["progress", event, progress]),
    });
    port.onmessage = ({ data }: MessageEvent<Command[]>) => {
      for (const command of data) this.#obey(command);
    };
  }

  #obey(command: Command): void {
    switch (command[0]) {
      case "send":
        return this.#send(command[1], command[2]);
      case "withdraw": {
        const call = this.#calls.get(command[1]);
        this.#calls.delete(command[1]);
        return call && this.#connection.withdraw(call);
      }
      case "credit":
        return this.#calls.get(command[1])?.grant?.(command[2]);
      case "probe":
        return this.#connection.probe();
      case "close":
      case "drop":
        this.port.close();
        return this.#connection[command[0]](command[1]);
    }
  }

  #send(number: number, packet: Packet): void {
    const settle = (name: "resolve" | "reject", outcome: unknown): void => {
      this.#calls.delete(number);
      this.#tell([name, number, outcome]);
    };
    const call: RelayedCall = {
      packet,
      id: 0,
      stream: { push: (value, size) => this.#tell(["item", number, value, size]) },
      openStream: (grant) => {
        call.grant = grant;
        this.#tell(["stream", number]);
      },
      resolve: (result) => settle("resolve", result),
      reject: (error) => settle("reject", error),
    };
    this.#calls.set(number, call);
    this.#connection.send(call);
  }

  #tell(notice: Notice): void {
    if (this.#notices.push(notice) === 1) queueMicrotask(() => this.#flush());
  }

  /** Not by the browser's cloning, which strips classes and has the page read a big value in one task. */
  #flush(): void {
    const slices = new ValueCutter().cut(this.#notices);
    this.#notices = [];
    slices.forEach((slice, index) => {
      const message: NoticeSlice = { slice, isLast: index === slices.length - 1 };
      this.port.postMessage(message, [slice.buffer]);
    });
  }
}

// eslint-disable-next-line @typescript-eslint/ban-ts-comment
/** @ts-ignore An app without Yjs must type-check too. This form of comment reaches the `.d.ts`. */
import type { Doc } from "yjs";
import { messageOf, quote } from "../../common/errors.js";
import { type FlushOptions, resolveFlushOptions } from "../../common/flusher.js";
import { type DocumentDef, splitKey } from "../../common/keyed-definition.js";
import { checkOptionNames } from "../../common/option-checks.js";
import { isPromiseLike } from "../../common/shapes.js";
import type { SyncDirection } from "../../common/sync-options.js";
import { checkRuleOption } from "../access-rule.js";
import { type Allowance, readAllowances } from "../allow.js";
import type { Cluster, Feature } from "../cluster.js";
import type { Command } from "../command.js";
import { createDocumentCommands, type DocumentAccess } from "./document-commands.js";
import type { DocumentRules } from "./document-rules.js";
import { loadYjs } from "./load-yjs.js";
import { Rooms, type RoomSettings } from "./rooms.js";

/** The server's own access to shared documents. No rule applies to it. */
export interface ServerDocuments {
  /** A copy of the document as it is stored. One that was never written is empty. */
  get(document: DocumentDef | string): Promise<Doc>;
  /** Stores what `edit` does. It must not wait, and runs again if another write comes first. */
  update(document: DocumentDef | string, edit: (doc: Doc) => void): Promise<void>;
  /** Removes the content. Clients that hold a copy are told `NOT_FOUND`, and cannot bring it back. */
  delete(document: DocumentDef | string): Promise<void>;
}

export interface DocumentChannelOptions {
  direction: SyncDirection;
  /** When this server sends stored changes on to its clients. */
  flush?: FlushOptions;
  /** Without them, those of the `documents` option hold. */
  rules?: DocumentRules;
}

/** A sync channel in the mode `crdt`. Clients use `openDocument`. */
export interface DocumentChannel {
  readonly key: string;
  /** A copy of the document as it is stored. */
  get(): Promise<Doc>;
  /** Stores what `edit` does. It must not wait, and runs again if another write comes first. */
  update(edit: (doc: Doc) => void): Promise<void>;
  /** Calls `handler` when the document may have changed, on any server. Gives a function that stops it. */
  onChange(handler: () => unknown): () => void;
  /** Sends clients the changes that wait. */
  flush(): void;
  /** Ends the channel's rules and flushing. The document stays. */
  close(): void;
}

const RULE_CHECKS = { read: checkRuleOption, write: checkRuleOption };

export class SharedDocuments implements Feature, ServerDocuments {
  readonly commands: Record<string, Command>;

  readonly #rules: Map<string, DocumentRules>;
  readonly #channels = new Map<string, RoomSettings & { access: DocumentAccess }>();
  readonly #rooms: Rooms;
  #hasHadClients = false;

  constructor(
    private readonly cluster: Cluster,
    allowances: readonly Allowance<"document">[] = [],
  ) {
    this.#rules = readAllowances<DocumentRules>("document", allowances, RULE_CHECKS);
    this.#rooms = new Rooms(cluster, this.#channels);
    this.commands = createDocumentCommands(this.#rooms, cluster.runtime.limits, (key) => {
      this.#hasHadClients = true;
      return this.#channels.get(key)?.access ?? this.#listedRules(key);
    });
  }

  /** A server that is set up for documents fails now, not at the first client, if Yjs is missing. */
  async start(): Promise<void> {
    if (this.#rules.size > 0 || this.#channels.size > 0) await loadYjs();
  }

  async get(document: DocumentDef | string): Promise<Doc> {
    return this.#rooms.enter(keyOf(document)).read();
  }

  async update(document: DocumentDef | string, edit: (doc: Doc) => unknown): Promise<void> {
    if (typeof edit !== "function") throw new TypeError("An edit must be a function of a Y.Doc.");
    return this.#rooms.enter(keyOf(document)).update((doc) => {
      const result = doc.transact(() => edit(doc));
      if (!isPromiseLike(result)) return;
      result.then(undefined, () => {});
      throw new TypeError("An edit of a document must not be async. Wait before it, not in it.");
    });
  }

  async delete(document: DocumentDef | string): Promise<void> {
    return this.#rooms.enter(keyOf(document)).delete();
  }

  createChannel(key: string, options: DocumentChannelOptions): DocumentChannel {
    const { direction, rules = this.#listedRules(key) } = options;
    if (this.#channels.has(key)) throw new TypeError(`The channel ${quote(key)} exists already.`);
    checkOptionNames("rules", rules, Object.keys(RULE_CHECKS));
    for (const [name, rule] of Object.entries(rules)) checkRuleOption(`rules.${name}`, rule);
    const handlers = new Set<() => unknown>();
    const settings = {
      flush: resolveFlushOptions(options.flush),
      access: {
        read: rules.read,
        write: direction !== "server-to-client" && rules.write,
        isWriteOnly: direction === "client-to-server",
      },
      onChange: () => handlers.forEach((handler) => void this.#tell(key, handler)),
    };
    this.#channels.set(key, settings);
    this.#applySettings(key);
    return {
      key,
      get: () => this.get(key),
      update: (edit) => this.update(key, edit),
      onChange: (handler) => {
        handlers.add(handler);
        return () => void handlers.delete(handler);
      },
      flush: () => this.#rooms.find(key)?.flush(),
      close: () => {
        if (this.#channels.get(key) !== settings) return;
        this.#channels.delete(key);
        this.#applySettings(key);
      },
    };
  }

  async close(): Promise<void> {
    await this.#rooms.close();
    const { bus } = this.cluster;
    // Lets the other servers hear who has left. If they cannot, that presence expires.
    if (this.#hasHadClients && bus.isShared) await bus.sync().catch(() => {});
  }

  #listedRules(key: string): DocumentRules {
    return this.#rules.get(splitKey(key)[0]) ?? {};
  }

  #applySettings(key: string): void {
    const room = this.#rooms.find(key);
    room?.setFlush(this.#channels.get(key)?.flush);
    room?.expel();
  }

  async #tell(key: string, handler: () => unknown): Promise<void> {
    try {
      await handler();
    } catch (error) {
      this.cluster.runtime.log.error({}, `A handler of ${quote(key)} failed: ${messageOf(error)}`);
    }
  }
}

function keyOf(document: DocumentDef | string): string {
  if (typeof document === "string" && document !== "") return document;
  if (typeof document === "object" && document?.kind === "document") return document.key;
  throw new TypeError("Name the document by its key, or with defineDocument.");
}

import type { Awareness } from "y-protocols/awareness";
import * as Y from "yjs";
import { isConnectionLoss } from "../client/call.js";
import { Feed } from "../client/feed.js";
import type { ServiceClient } from "../client/service-client.js";
import type { Subscriptions } from "../client/subscriptions.js";
import type { DocumentPush, DocumentSync } from "../common/document-messages.js";
import { quote, ServiceError } from "../common/errors.js";
import type { FlushOptions } from "../common/flusher.js";
import type { DocumentDef } from "../common/keyed-definition.js";
import { EditSender, isPassing } from "./edit-sender.js";
import { PresenceLink } from "./presence-link.js";

export interface OpenDocumentOptions {
  /** A document of your own, such as one that is kept in IndexedDB. Its content is merged in. */
  doc?: Y.Doc;
  /** When edits are sent. At once, by default. */
  flush?: FlushOptions;
  /** Hears of refusals and failures. Without it, they go to the client's `error` event. */
  onError?: (error: ServiceError) => void;
}

/** A document that is kept in step with the server. Make one with `openDocument`. */
export class SharedDocument {
  readonly doc: Y.Doc;
  /** Who else has it open, and what they show. */
  readonly awareness: Awareness;

  readonly #client: ServiceClient;
  readonly #name: string;
  readonly #subscriptions: Subscriptions;
  readonly #onError: OpenDocumentOptions["onError"];
  readonly #edits: EditSender;
  readonly #presence: PresenceLink;
  readonly #feed: Feed;
  /** That of the server's content, once it has been merged in. */
  #generation: number | undefined;
  /** Whether the document is being opened afresh, which brings a sync. */
  #isSyncDue = false;
  #syncWaiters: { resolve(): void; reject(error: unknown): void }[] = [];
  /** Why the server will not sync, for now or for good. */
  #refusal: ServiceError | undefined;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(client: ServiceClient, name: string, options: OpenDocumentOptions) {
    const { subscriptions } = client;
    subscriptions.needRealtime("A shared document");
    this.#client = client;
    this.#name = name;
    this.#subscriptions = subscriptions;
    this.#onError = options.onError;
    this.#edits = new EditSender(options.flush, {
      send: (update) => this.#command("doc:update", { update }),
      resync: () => this.#feed.refresh(),
      onError: (error) => {
        // The server had let this copy go. The sync finds the edit, and sends it again.
        if (error.code === "BAD_MESSAGE" && this.#isSyncDue && !this.#closing) return;
        this.#report(error);
      },
    });
    this.doc = options.doc ?? new Y.Doc();
    this.#presence = new PresenceLink(
      this.doc,
      (body) => this.#command("doc:presence", body),
      (error) => this.#report(error as ServiceError),
    );
    this.awareness = this.#presence.awareness;
    this.#feed = new Feed(subscriptions, {
      request: (key) => {
        this.#isSyncDue = true;
        const vector = Y.encodeStateVector(this.doc);
        return { name: "doc:open", body: { key, name, vector, generation: this.#generation } };
      },
      onData: (push: DocumentPush) => this.#onPush(push),
      onError: (error) => {
        if (!isPassing(error)) this.#refuse(error);
        this.#report(error);
      },
      onDown: () => this.#onDown(),
    });
    this.doc.on("update", this.#onUpdate);
    this.doc.on("destroy", this.#onDestroy);
    this.#feed.refresh();
  }

  /** Resolves once the server's content has first been merged in. It rejects if the server refuses. */
  synced(): Promise<void> {
    if (this.#generation !== undefined) return Promise.resolve();
    return this.#wait(
      new Promise((resolve, reject) => this.#syncWaiters.push({ resolve, reject })),
    );
  }

  /** Resolves once all edits so far are stored. It waits while offline, and rejects if they are refused. */
  saved(): Promise<void> {
    return this.#wait(this.#edits.saved());
  }

  /** Sends the edits that wait, if it can, and stops. `doc` keeps its content. */
  close(): Promise<void> {
    if (!this.#closing) this.#edits.sendRest();
    return this.#end(new ServiceError("CANCELLED", `The document ${quote(this.#name)} is closed.`));
  }

  readonly #onUpdate = (update: Uint8Array, origin: unknown): void => {
    if (origin !== this) this.#edits.add(update);
  };

  readonly #onDestroy = (): void => void this.close().catch(() => {});

  /** A refusal may be out of date, as after a login, so the server is asked again. */
  #wait(waiter: Promise<void>): Promise<void> {
    if (this.#refusal && this.#closing) this.#refuse(this.#refusal);
    else if (this.#refusal) {
      this.#feed.open().catch((error: ServiceError) => isPassing(error) || this.#refuse(error));
    }
    return waiter;
  }

  #onPush(push: DocumentPush): void {
    if (push.type === "sync") this.#onSync(push);
    else if (push.type === "update") Y.applyUpdate(this.doc, push.update, this);
    else if (push.type === "presence") this.#presence.apply(push.presence);
    else if (push.type === "deleted") {
      const error = new ServiceError("NOT_FOUND", `The document ${quote(this.#name)} was deleted.`);
      this.#end(error).catch(() => {});
      this.#report(error);
    }
  }

  #onSync({ generation, update, snapshot, presence }: DocumentSync): void {
    const { doc } = this;
    this.#generation = generation;
    this.#isSyncDue = false;
    this.#refusal = undefined;
    // An observer of the app's that throws must not leave the document out of step.
    this.#subscriptions.invoke(() => Y.applyUpdate(doc, update, this));
    if (this.#closing) return;
    const stored = Y.decodeSnapshot(snapshot);
    const isSame = Y.equalSnapshots(Y.snapshot(doc), stored);
    this.#edits.onSync(
      isSame ? undefined : Y.encodeStateAsUpdate(doc, Y.encodeStateVector(stored.sv)),
    );
    for (const waiter of this.#syncWaiters.splice(0)) waiter.resolve();
    this.#presence.onUp(presence);
  }

  #onDown(): void {
    this.#edits.stop();
    this.#presence.onDown();
  }

  #refuse(error: ServiceError): void {
    this.#refusal = error;
    this.#edits.fail(error);
    for (const waiter of this.#syncWaiters.splice(0)) waiter.reject(error);
    this.#onDown();
  }

  #end(reason: ServiceError): Promise<void> {
    if (this.#closing) return this.#closing;
    const removal = this.#feed.close();
    removal.catch(() => {});
    // While offline, the request waits for a socket, and there is nothing to wait for.
    this.#closing = this.#client.connected ? removal : Promise.resolve();
    this.doc.off("update", this.#onUpdate);
    this.doc.off("destroy", this.#onDestroy);
    this.#refuse(reason);
    this.#presence.close();
    return this.#closing;
  }

  #command(name: string, body: object): Promise<unknown> {
    return this.#subscriptions.command({ name, body: { key: this.#feed.key, ...body } });
  }

  #report(error: ServiceError): void {
    if (isConnectionLoss(error)) return;
    this.#subscriptions.invoke(() => {
      if (!this.#onError) throw error;
      return this.#onError(error);
    });
  }
}

/** Opens a shared document. It can be edited at once, and while offline. */
export function openDocument(
  client: ServiceClient,
  document: DocumentDef | string,
  options: OpenDocumentOptions = {},
): SharedDocument {
  if (typeof document === "string") return new SharedDocument(client, document, options);
  if (document?.kind === "document") return new SharedDocument(client, document.key, options);
  throw new TypeError("Name the document by its key, or with defineDocument.");
}

import type { DocumentDef } from "../../common/keyed-definition.js";
import { checkOptionNames } from "../../common/option-checks.js";
import { checkDirection, type SyncChannel } from "../../common/sync-options.js";
import type { DocumentChannel, DocumentChannelOptions } from "../documents/shared-documents.js";
import type { Realtime } from "../realtime.js";
import { type ServerSyncChannelOptions, StateChannel } from "./state-channel.js";

export interface CrdtChannelOptions extends DocumentChannelOptions {
  key: DocumentDef;
  mode: "crdt";
}

export function createSyncChannel<T>(
  { state, documents }: Realtime,
  options: ServerSyncChannelOptions<T> | CrdtChannelOptions,
): SyncChannel<T> | DocumentChannel {
  checkOptionNames("options", options, ["key", "direction", "mode", "flush", "rules"]);
  checkDirection(options.direction);
  if (options.mode !== "crdt") return new StateChannel(state, options);
  const { key, direction, flush, rules } = options;
  if (key?.kind !== "document")
    throw new TypeError("The mode crdt needs a key from defineDocument.");
  return documents.createChannel(key.key, { direction, flush, rules });
}

const LENGTH_BYTES = 4;

/** Messages as one payload: each is its length in 4 bytes, and then itself. */
export function joinBatch(messages: readonly Uint8Array[]): Buffer {
  const size = messages.reduce((sum, { length }) => sum + LENGTH_BYTES + length, 0);
  const batch = Buffer.allocUnsafe(size);
  let at = 0;
  for (const message of messages) {
    at = batch.writeUInt32BE(message.length, at);
    batch.set(message, at);
    at += message.length;
  }
  return batch;
}

export function splitBatch(batch: Buffer): Uint8Array[] {
  const messages: Uint8Array[] = [];
  for (let at = 0; at < batch.length;) {
    const start = at + LENGTH_BYTES;
    at = start + batch.readUInt32BE(at);
    if (at > batch.length) throw new RangeError("A batch of messages is cut short.");
    messages.push(new Uint8Array(batch.buffer, batch.byteOffset + start, at - start));
  }
  return messages;
}

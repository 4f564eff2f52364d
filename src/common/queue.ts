interface Cell<T> {
  readonly item: T;
  next: Cell<T> | undefined;
}

/** First in, first out, in constant time: `Array.prototype.shift` is linear on long arrays. */
export class Queue<T> {
  #head: Cell<T> | undefined;
  #tail: Cell<T> | undefined;

  get first(): T | undefined {
    return this.#head?.item;
  }

  get isEmpty(): boolean {
    return this.#head === undefined;
  }

  push(item: T): void {
    const cell: Cell<T> = { item, next: undefined };
    if (this.#tail) this.#tail.next = cell;
    else this.#head = cell;
    this.#tail = cell;
  }

  shift(): T | undefined {
    const cell = this.#head;
    this.#head = cell?.next;
    if (!this.#head) this.#tail = undefined;
    return cell?.item;
  }

  /** Takes out the first item that `isWanted` accepts, in linear time. */
  remove(isWanted: (item: T) => boolean): T | undefined {
    let before: Cell<T> | undefined;
    for (let cell = this.#head; cell; before = cell, cell = cell.next) {
      if (!isWanted(cell.item)) continue;
      if (before) before.next = cell.next;
      else this.#head = cell.next;
      if (cell === this.#tail) this.#tail = before;
      return cell.item;
    }
    return undefined;
  }

  /** Empties the queue and gives what it held. */
  drain(): T[] {
    const items: T[] = [];
    while (this.#head) items.push(this.shift() as T);
    return items;
  }
}

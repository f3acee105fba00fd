import { waitUntil } from "cloudflare:workers";

/** Bounds the size of a call, and how many requests fail with it. */
const MAX_ITEMS = 64;
/** The runtime may end a request before it has sent its batch, which must then not go on collecting. */
const MAX_OPEN_MS = 100;
/** Without this default, a request that another one wakes would go on in that other's context. */
const CAN_SHARE = Cloudflare.compatibilityFlags.handle_cross_request_promise_resolution !== false;

type Send<Item, Result> = (items: Item[]) => Promise<Result[]>;

interface Batch<Item, Result> {
  items: Item[];
  waiting: PromiseWithResolvers<Result>[];
  openedAt: number;
}

/**
 * Lets requests that are ready at the same moment share one call, which costs more than the work that it carries.
 * None waits for another to arrive. Each awaits a promise of its own, and only plain values pass between them.
 */
export class Batches<Item, Result> {
  readonly #open = new Map<string, Batch<Item, Result>>();
  /** The destinations with a call under way. It is only a hint, and the next call that ends corrects it. */
  readonly #busy = new Set<string>();

  /** The first request's `send` takes all the items for `destination`, and gives their results in the same order. */
  add(destination: string, item: Item, send: Send<Item, Result>): Promise<Result> {
    let batch = this.#open.get(destination);
    // With many clients a request seldom has company, and waiting a turn for it would cost more than it saves.
    if (!batch && !this.#busy.has(destination))
      return this.#send(destination, [item], send).then(([result]) => result as Result);
    if (!CAN_SHARE || !batch || batch.items.length >= MAX_ITEMS || Date.now() - batch.openedAt > MAX_OPEN_MS) {
      batch = { items: [], waiting: [], openedAt: Date.now() };
      this.#open.set(destination, batch);
      // The others must get their results even if this request's caller hangs up.
      waitUntil(this.#deliver(destination, batch, send));
    }
    const result = Promise.withResolvers<Result>();
    batch.items.push(item);
    batch.waiting.push(result);
    return result.promise;
  }

  async #send(destination: string, items: Item[], send: Send<Item, Result>): Promise<Result[]> {
    this.#busy.add(destination);
    try {
      return await send(items);
    } finally {
      this.#busy.delete(destination);
    }
  }

  async #deliver(destination: string, batch: Batch<Item, Result>, send: Send<Item, Result>): Promise<void> {
    await scheduler.wait(0);
    if (this.#open.get(destination) === batch) this.#open.delete(destination);
    try {
      const results = await this.#send(destination, batch.items, send);
      for (const [index, result] of results.entries()) batch.waiting[index]?.resolve(result);
    } catch (error) {
      for (const { reject } of batch.waiting) reject(error);
    }
  }
}

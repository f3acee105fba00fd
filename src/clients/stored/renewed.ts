import { STORE_TIMEOUT_MS } from "../../policy/limits.ts";

const POLL_MS = 10;

/** A value from the store that one request at a time reads again, while the others wait for it. */
export class Renewed<Value> {
  #value: Value | undefined;
  /** When the read that gave the value began. */
  #askedAt = Number.NEGATIVE_INFINITY;
  #busyUntil = 0;

  get value(): Value | undefined {
    return this.#value;
  }

  async noOlderThan(ms: number, read: (known: Value | undefined) => Promise<Value>): Promise<Value> {
    const oldest = Date.now() - ms;
    // On Workers a request cannot await another one's promise.
    while (this.#askedAt <= oldest && Date.now() < this.#busyUntil) await scheduler.wait(POLL_MS);
    if (this.#value !== undefined && this.#askedAt > oldest) return this.#value;

    const askedAt = Date.now();
    // A request that is cut off never ends its turn, so the others wait for no longer than this.
    this.#busyUntil = askedAt + STORE_TIMEOUT_MS / 10;
    try {
      const value = await read(this.#value);
      if (askedAt >= this.#askedAt) [this.#value, this.#askedAt] = [value, askedAt];
      return value;
    } finally {
      this.#busyUntil = 0;
    }
  }
}

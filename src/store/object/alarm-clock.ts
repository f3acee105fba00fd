import { REQUEST_URI_SECONDS } from "../../policy/limits.ts";

/** An object's one alarm. Setting it costs a row, so it is set only if it would ring too late. */
export class AlarmClock {
  readonly #storage: DurableObjectStorage;
  #ringsAt: number | null = null;

  constructor(ctx: DurableObjectState) {
    this.#storage = ctx.storage;
    void ctx.blockConcurrencyWhile(async () => {
      this.#ringsAt = await ctx.storage.getAlarm();
    });
  }

  hasRung(): void {
    this.#ringsAt = null;
  }

  /** An alarm that is long overdue has been dropped by the platform, after failing too often. */
  ringBy(time: number, now: number): void {
    const isSoonEnough = this.#ringsAt !== null && this.#ringsAt <= time;
    if (isSoonEnough && now - (this.#ringsAt ?? 0) < REQUEST_URI_SECONDS * 1000) return;
    this.#ringsAt = time;
    void this.#storage.setAlarm(time);
  }
}

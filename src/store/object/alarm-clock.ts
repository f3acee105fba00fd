/** The platform drops an alarm that fails too often, and local workerd can lose one when it is killed. */
const DROPPED_AFTER_MS = 5000;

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

  ringBy(time: number, now: number): void {
    const ringsAt = this.#ringsAt ?? Number.POSITIVE_INFINITY;
    if (ringsAt <= time && now - ringsAt < DROPPED_AFTER_MS) return;
    this.#ringsAt = time;
    void this.#storage.setAlarm(time);
  }
}

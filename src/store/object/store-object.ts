import { DurableObject } from "cloudflare:workers";
import { REQUEST_URI_SECONDS } from "../../policy/limits.ts";
import { SUSPENDED } from "../client-records.ts";
import type { AnyName, Outcome } from "../store.ts";
import { SHARDS } from "../user-index.ts";
import { leaseCounts, partitionedUntil } from "./counts.ts";
import { Database, type Tick } from "./database.ts";
import { Dispatcher, hasCourier } from "./dispatcher.ts";
import { onceIndexed } from "./index-guard.ts";
import { outcomeWithoutDatabase, perform, type Work } from "./operations.ts";
import { nextDue, setSender, withoutLetters } from "./outbox.ts";
import { forgetStanding, standingOf } from "./standing.ts";
import { Sweeper } from "./sweeper.ts";

/** `unleased` work assumes that this is the client's only partition, and is handed back if that is not so. */
export type Task = Work & { unleased?: boolean };
export type Report = Outcome<AnyName> | "lease first" | { failed: string };

/**
 * One partition of one client's state. Export it from the Worker and bind it as `STORE`.
 * Its methods are for the gateway alone. During a deployment, a Worker of one release calls an object of another.
 */
export class StoreObject extends DurableObject<unknown> {
  readonly #db = new Database(this.ctx.storage);
  readonly #sweeper = new Sweeper();
  readonly #dispatcher = new Dispatcher(this.#db, this.env);
  /** An object that an alarm woke may not know its name until a Worker tells it. */
  #name = this.ctx.id.name;
  #writesLetters: boolean | undefined;
  #partitionedUntil = this.#db.exists ? partitionedUntil({ db: this.#db }) : 0;
  #alarmAt: number | null = null;
  /** A shard of the user index clears itself as it is written to, and needs no alarm. */
  readonly #isShard = SHARDS.some((shard) => this.ctx.id.name === `0:${shard}`);

  constructor(ctx: DurableObjectState, env: unknown) {
    super(ctx, env);
    void ctx.blockConcurrencyWhile(async () => {
      this.#alarmAt = await ctx.storage.getAlarm();
    });
  }

  /** Gives a report for each task. Both lists travel as JSON, which is cheaper to pass than objects. */
  perform(tasks: string, name?: string): string | Promise<string> {
    this.#name ??= name;
    const parsed: Task[] = JSON.parse(tasks);
    return onceIndexed({ id: this.ctx.id, name: this.#name, env: this.env }, parsed, this.#performAll(parsed));
  }

  /** Without a lease, a suspended client cannot reach a partition that has not heard of its suspension. */
  lease(count: number): number[] {
    if (standingOf(this.#db).suspended) throw new Error(SUSPENDED);
    return this.#commit((tick) => {
      const counts = leaseCounts(tick, count);
      this.#partitionedUntil = partitionedUntil(tick);
      return counts;
    });
  }

  override async alarm(): Promise<void> {
    this.#alarmAt = null;
    if (!this.#db.exists) return;
    const tick = { db: this.#db, now: Date.now() };
    const nextSweep = this.ctx.storage.transactionSync(() => withoutLetters(tick, () => this.#sweeper.sweep(tick)));
    const nextLetter = await this.#dispatcher.dispatch();
    for (const next of [nextSweep, nextLetter]) if (next !== undefined) this.#wakeBy(next, Date.now());
  }

  #performAll(tasks: Task[]): Report[] {
    const outcomes = this.#db.exists ? undefined : tasks.map(outcomeWithoutDatabase);
    if (outcomes?.every((outcome) => outcome !== undefined)) return outcomes;
    try {
      return this.#commit((tick) =>
        tasks.map((task) => (task.unleased && tick.now < this.#partitionedUntil ? "lease first" : perform(tick, task))),
      );
    } catch (error) {
      forgetStanding(this.#db);
      // All were rolled back. Run alone, a faulty task takes no other with it.
      return tasks.length > 1 ? tasks.flatMap((task) => this.#performAll([task])) : [{ failed: String(error) }];
    }
  }

  /** The runtime holds back the reply until the transaction is durable. */
  #commit<Result>(steps: (tick: Tick) => Result): Result {
    const tick = { db: this.#db, now: Date.now() };
    this.#db.migrate();
    if (this.#name !== undefined && this.#writesLetters !== hasCourier()) {
      setSender(this.#db, hasCourier() ? this.#name : undefined);
      this.#writesLetters = hasCourier();
    }
    const result = this.ctx.storage.transactionSync(() => steps(tick));
    const hasNewLetter = hasCourier() && nextDue(this.#db) === 0;
    this.#wakeBy(tick.now + (hasNewLetter ? 0 : REQUEST_URI_SECONDS * 1000), tick.now);
    return result;
  }

  /** An alarm that is long overdue has been dropped by the platform, after failing too often. */
  #wakeBy(time: number, now: number): void {
    if (this.#isShard) return;
    const isSoonEnough = this.#alarmAt !== null && this.#alarmAt <= time;
    if (isSoonEnough && now - (this.#alarmAt ?? 0) < REQUEST_URI_SECONDS * 1000) return;
    this.#alarmAt = time;
    void this.ctx.storage.setAlarm(time);
  }
}

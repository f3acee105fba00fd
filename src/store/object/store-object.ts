import { DurableObject } from "cloudflare:workers";
import { REQUEST_URI_SECONDS } from "../../policy/limits.ts";
import { SUSPENDED } from "../client-records.ts";
import type { AnyName, Outcome } from "../store.ts";
import { SHARDS } from "../user-index.ts";
import { AlarmClock } from "./alarm-clock.ts";
import { leaseCounts, partitionedUntil } from "./counts.ts";
import { Database, type Tick } from "./database.ts";
import { Dispatcher, hasCourier } from "./dispatcher.ts";
import { onceIndexed } from "./index-guard.ts";
import { Journal, QUIET_MS } from "./journal/journal.ts";
import { needsRollback, outcomeWithoutDatabase, perform, type Work } from "./operations.ts";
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
  readonly #id = this.ctx.id;
  readonly #db = new Database(this.ctx.storage);
  readonly #journal = new Journal({ db: this.#db, now: Date.now() });
  readonly #sweeper = new Sweeper();
  readonly #dispatcher = new Dispatcher(this.#db, this.env);
  /** An object that an alarm woke may not know its name until a Worker tells it. */
  #name = this.ctx.id.name;
  #writesLetters: boolean | undefined;
  #partitionedUntil = this.#db.exists ? partitionedUntil({ db: this.#db }) : 0;
  #isWatching = false;
  /** A shard of the user index clears itself as it is written to, and needs no alarm. */
  readonly #alarm = SHARDS.some((shard) => this.ctx.id.name === `0:${shard}`) ? undefined : new AlarmClock(this.ctx);

  /** Gives a report for each task. Both lists travel as JSON, which is cheaper to pass than objects. */
  perform(tasks: string, name?: string): string | Promise<string> {
    this.#name ??= name;
    const parsed: Task[] = JSON.parse(tasks);
    return onceIndexed({ id: this.#id, name: this.#name, env: this.env }, parsed, this.#performAll(parsed));
  }

  /** Without a lease, a suspended client cannot reach a partition that has not heard of its suspension. */
  lease(count: number): number[] {
    if (standingOf(this.#db).suspended) throw new Error(SUSPENDED);
    return this.#commit((tick) => {
      const counts = leaseCounts(tick, count, this.#journal.lastExpiry);
      this.#partitionedUntil = partitionedUntil(tick);
      return counts;
    });
  }

  override async alarm(): Promise<void> {
    this.#alarm?.hasRung();
    if (!this.#db.exists) return;
    const tick = { db: this.#db, now: Date.now() };
    if (!this.#journal.isOpen) this.#journal.tidy(tick);
    const nextSweep = this.ctx.storage.transactionSync(() => withoutLetters(tick, () => this.#sweeper.sweep(tick)));
    const nextLetter = await this.#dispatcher.dispatch();
    for (const next of [nextSweep, nextLetter]) if (next !== undefined) this.#alarm?.ringBy(next, Date.now());
  }

  #performAll(tasks: Task[]): Report[] {
    const outcomes = this.#db.exists ? undefined : tasks.map(outcomeWithoutDatabase);
    if (outcomes?.every((outcome) => outcome !== undefined)) return outcomes;
    try {
      const steps = (tick: Tick): Report[] => tasks.map((task) => this.#performOne(tick, task));
      return this.#commit(steps, tasks.length > 1 || tasks.some(needsRollback));
    } catch (error) {
      // All were rolled back. Run alone, a faulty task takes no other with it.
      return tasks.length > 1 ? tasks.flatMap((task) => this.#performAll([task])) : [{ failed: String(error) }];
    }
  }

  #performOne(tick: Tick, task: Task): Report {
    if (task.unleased && tick.now < this.#partitionedUntil) return "lease first";
    const outcome = perform(tick, this.#journal, task);
    if (task.operation === "importRows") this.#partitionedUntil = partitionedUntil(tick);
    return outcome;
  }

  /** The runtime commits an event's writes together, and holds back the reply until they are durable. */
  #commit<Result>(steps: (tick: Tick) => Result, canRollBack = true): Result {
    const tick = { db: this.#db, now: Date.now() };
    this.#db.migrate();
    if (this.#name !== undefined && this.#writesLetters !== hasCourier()) {
      setSender(this.#db, hasCourier() ? this.#name : undefined);
      this.#writesLetters = hasCourier();
    }
    const undo = this.#journal.checkpoint();
    try {
      return canRollBack ? this.ctx.storage.transactionSync(() => steps(tick)) : steps(tick);
    } catch (error) {
      undo();
      forgetStanding(this.#db);
      throw error;
    } finally {
      this.#watchWindow();
      const hasNewLetter = hasCourier() && nextDue(this.#db) === 0;
      this.#alarm?.ringBy(tick.now + (hasNewLetter ? 0 : REQUEST_URI_SECONDS * 1000), tick.now);
    }
  }

  /** A timer, unlike an alarm, writes no row, and keeps the object from being evicted with its window open. */
  #watchWindow(): void {
    if (this.#isWatching || !this.#journal.isOpen) return;
    this.#isWatching = true;
    setTimeout(() => {
      this.#isWatching = false;
      this.#commit((tick) => this.#journal.tidy(tick));
    }, QUIET_MS);
  }
}

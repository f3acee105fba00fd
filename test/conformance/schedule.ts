export interface Task {
  /** Tasks of one lane run one at a time, in order. */
  lane: string;
  /** Whether it mostly waits, and so needs a slot only to get started. */
  sleeps: boolean;
  run(): Promise<void>;
}

const HEAD_START_MS = 1500;

/** Runs the lanes side by side, with at most `slots` tasks at work. Those that sleep start first. */
export async function schedule(tasks: readonly Task[], slots: number, headStartMs = HEAD_START_MS): Promise<void> {
  const waiting = { sleeping: [] as (() => void)[], working: [] as (() => void)[] };
  let free = slots;
  async function take({ sleeps }: Task): Promise<void> {
    if (free > 0) free--;
    else await new Promise<void>((resolve) => waiting[sleeps ? "sleeping" : "working"].push(resolve));
  }
  function give(): void {
    const next = waiting.sleeping.shift() ?? waiting.working.shift();
    if (next) next();
    else free++;
  }
  async function runLane(lane: Task[]): Promise<void> {
    for (const task of lane) {
      await take(task);
      const slot = Promise.withResolvers<void>();
      void slot.promise.then(give);
      const timer = task.sleeps ? setTimeout(slot.resolve, headStartMs) : undefined;
      await task.run().finally(() => {
        clearTimeout(timer);
        slot.resolve();
      });
    }
  }
  const sleepersFirst = tasks.toSorted((one, other) => Number(other.sleeps) - Number(one.sleeps));
  await Promise.all([...Map.groupBy(sleepersFirst, ({ lane }) => lane).values()].map(runLane));
}

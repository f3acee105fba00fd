// Loaded around the built Worker. It spends ids straight in the objects, many times faster than signed requests could.
import worker, { StoreObject } from "./built.js";

export * from "./built.js";

const TASKS_PER_CALL = 64;

StoreObject.prototype.spentRows = function () {
  return this.ctx.storage.sql.exec("SELECT count(*) AS size FROM spent").one().size;
};

export default {
  async fetch(request, env, ctx) {
    if (!request.url.endsWith("/fill")) return worker.fetch(request, env, ctx);
    const { object, from, count, width, times } = await request.json();
    const stub = env.STORE.getByName(object);
    let accepted = 0;
    for (let done = 0; done < count; done += TASKS_PER_CALL) {
      const tasks = Array.from({ length: Math.min(TASKS_PER_CALL, count - done) }, (_, at) => ({
        spend: [{ id: `proof:${String(from + done + at).padStart(width, "0")}`, ...times }],
        operation: "spend",
        input: null,
        journaled: true,
      }));
      const reports = JSON.parse(await stub.perform(JSON.stringify(tasks), object));
      const failure = reports.find((report) => report.failed);
      if (failure) throw new Error(failure.failed);
      accepted += reports.filter((report) => "output" in report).length;
    }
    return Response.json({ accepted, rows: await stub.spentRows() });
  },
};

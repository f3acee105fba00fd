// The bundle, with counters around its Durable Object binding and its SQL. Locally, all share one isolate.
import gateway, { StoreObject as Uncounted } from "./gateway.js";

let calls = 0;
let cursors = [];
let isSqlCounted = false;

export class StoreObject extends Uncounted {
  constructor(ctx, env) {
    if (!isSqlCounted) countSql(Object.getPrototypeOf(ctx.storage.sql), Object.getPrototypeOf(ctx.storage.kv));
    super(ctx, env);
  }
}

function countSql(prototype, values) {
  const { put } = values;
  values.put = function (...entry) {
    cursors.push({ rowsWritten: 1, rowsRead: 0 });
    return put.apply(this, entry);
  };
  const { exec } = prototype;
  prototype.exec = function (...query) {
    cursors.push(exec.apply(this, query));
    return cursors.at(-1);
  };
  isSqlCounted = true;
}

function countCalls(namespace) {
  return {
    getByName(name, options) {
      const stub = namespace.getByName(name, options);
      const call = (method, args) => {
        calls++;
        return stub[method](...args);
      };
      return new Proxy(
        {},
        {
          get:
            (_, method) =>
            (...args) =>
              call(method, args),
        },
      );
    },
  };
}

function takeCounts() {
  const total = (name) => cursors.reduce((sum, cursor) => sum + cursor[name], 0);
  const counts = { calls, rowsWritten: total("rowsWritten"), rowsRead: total("rowsRead") };
  calls = 0;
  cursors = [];
  return Response.json(counts);
}

let countedEnv;

export default {
  fetch(request, env, ctx) {
    if (request.url.endsWith("/counts")) return takeCounts();
    countedEnv ??= { ...env, STORE: countCalls(env.STORE) };
    return gateway.fetch(request, countedEnv, ctx);
  },
};

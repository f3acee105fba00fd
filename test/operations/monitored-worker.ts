import config from "../../gateway.json";
import { createGateway } from "../../src/index.ts";
import type { Store } from "../../src/store/store.ts";
import { MemoryStore } from "../store/memory-store.ts";

export { StoreObject } from "../../src/index.ts";

const memory = new MemoryStore();
const seen = { storeCalls: 0, points: [] as unknown[] };
let fault = "";

/** A slow store of one's own, which can be down, or forget one kind of id. */
const store: Store = {
  async transact(transaction) {
    seen.storeCalls++;
    await scheduler.wait(30);
    if (fault === "down") throw new Error("db.internal refused the connection");
    return memory.transact({
      ...transaction,
      spend: transaction.spend.filter(({ id }) => !id.startsWith(`${fault}:`)),
    });
  },
};

const GATEWAY_METRICS = {
  writeDataPoint(point: unknown) {
    if (fault === "metrics") throw new Error("Too many data points.");
    seen.points.push(point);
  },
};

let gateway = createGateway(config, { store });

export default {
  fetch(request, env, context) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/seen") return Response.json(seen);
    if (pathname === "/reset") {
      fault = searchParams.get("fault") ?? "";
      gateway = createGateway(config, { store });
      gateway.get("/own/:id", gateway.guard({ scope: "accounts" }), (c) => c.text("own"));
      return Response.json(Object.assign(seen, { storeCalls: 0, points: [] }));
    }
    const damage = fault === "keys" && { SIGNING_KEY_ES256: "{}" };
    return gateway.fetch(request, { ...env, GATEWAY_METRICS, ...damage }, context);
  },
} satisfies ExportedHandler<object>;

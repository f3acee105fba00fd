// The bundle, with a store that is far away and replicates. Each call takes CALL_MS longer, and one that writes COMMIT_MS more.
import gateway, { StoreObject as Near } from "./gateway.js";

/** Stands in for the edge: a request with this header arrives at the mTLS origin, with a certificate of that fingerprint. */
const CERTIFICATE = "bench-certificate";

export class StoreObject extends Near {
  async perform(...call) {
    const changes = () => this.ctx.storage.sql.exec("SELECT total_changes() AS rows").one().rows;
    const before = changes();
    const reports = await super.perform(...call);
    await scheduler.wait(Number(this.env.CALL_MS) + (changes() > before ? Number(this.env.COMMIT_MS) : 0));
    return reports;
  }
}

export default {
  fetch(request, env, ctx) {
    const certFingerprintSHA256 = request.headers.get(CERTIFICATE);
    if (!certFingerprintSHA256) return gateway.fetch(request, env, ctx);
    const moved = new Request(env.MTLS_ORIGIN + new URL(request.url).pathname, request);
    const cf = { tlsClientAuth: { certPresented: "1", certFingerprintSHA256 } };
    return gateway.fetch(new Request(moved, { cf }), env, ctx);
  },
};

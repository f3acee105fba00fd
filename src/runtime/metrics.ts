import type { Call } from "./call.ts";

const MAX_INDEX_BYTES = 96;

/** How a request ended. `route` is a pattern that the operator or the gateway wrote, never the requested path. */
interface Ending {
  route: string;
  control?: string;
  status: number;
  durationMs: number;
}

/** Writes a request's data point, if Analytics Engine is bound. Queries rely on the order of the columns. */
export function measure(
  { env, clientId = "", storeMs = 0 }: Call,
  { route, control = "", status, durationMs }: Ending,
): void {
  try {
    (env.GATEWAY_METRICS as AnalyticsEngineDataset | undefined)?.writeDataPoint({
      // Sampling is by index, so a busy client does not crowd out a quiet one. Ids are ASCII.
      indexes: [clientId.slice(0, MAX_INDEX_BYTES) || " none"],
      blobs: [clientId, route, control],
      doubles: [status, durationMs, storeMs],
    });
  } catch {
    console.error("A data point was lost. Check that GATEWAY_METRICS is an Analytics Engine binding.");
  }
}

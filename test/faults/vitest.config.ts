import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";
import { OFFLINE } from "../../src/cli/wrangler.ts";

// The memory cap: a Worker has 128 MB on Cloudflare. With a larger heap, workerd dies and the test fails.
Object.assign(process.env, OFFLINE, { MINIFLARE_WORKERD_V8_FLAGS: "--max-old-space-size=128" });

export default defineConfig(({ mode }) => ({
  test: {
    provide: { short: mode === "short", seed: Number(process.env.FAULTS_SEED ?? 1) },
    testTimeout: mode === "short" ? 300_000 : 1_800_000,
    hookTimeout: 120_000,
    // One more than the two cores of CI, since the test of bad hosts mostly waits.
    maxWorkers: 3,
    silent: "passed-only",
    projects: [
      {
        extends: true,
        plugins: [cloudflareTest({ wrangler: { configPath: "./wrangler.toml" }, remoteBindings: false })],
        test: { name: "workerd", include: ["test/faults/workerd/*.test.ts"] },
      },
      {
        extends: true,
        test: { name: "node", include: ["test/faults/*.test.ts"], globalSetup: "test/support/global-setup.ts" },
      },
    ],
  },
}));

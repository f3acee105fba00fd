import { execSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { temporaryFolder } from "../support/gateway.ts";
import { REPOSITORY } from "../support/project.ts";

test("every link in the package's pages leads to a file in the package", async () => {
  // Packed from a copy without scripts, since npm would rebuild dist under the other tests.
  await using copy = await temporaryFolder();
  for (const name of readdirSync(REPOSITORY).filter((entry) => /^(?!node_modules|dist|\.)|^\.github$/.test(entry))) {
    cpSync(join(REPOSITORY, name), join(copy.path, name), { recursive: true });
  }
  writeFileSync(join(copy.path, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  const listing = execSync("npm pack --dry-run --json --offline", { cwd: copy.path, encoding: "utf8" });
  const [{ files }] = Object.values(JSON.parse(listing)) as [{ files: { path: string }[] }];
  const packed = files.map(({ path }) => path);

  const links = packed
    .filter((file) => file.endsWith(".md"))
    .flatMap((page) => {
      const text = readFileSync(join(copy.path, page), "utf8").replace(/```[\s\S]*?```|`[^`\n]*`/g, "");
      const targets = text.match(/(?<=\]\(|^\[[^\]]+\]: )(?!\w+:)[^)#\s]+/gm) ?? [];
      return targets.map((target) => ({ page, target: posix.join(posix.dirname(page), target).replace(/\/$/, "") }));
    });
  expect(links.length).toBeGreaterThan(50);
  expect(links.filter(({ target }) => !packed.some((file) => `${file}/`.startsWith(`${target}/`)))).toEqual([]);
}, 60_000);

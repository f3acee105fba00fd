import { parse } from "node-html-parser";
import { LOGIN_PAGE, pagesOf } from "./pages.ts";
import type { Listed, Plan } from "./plan.ts";
import type { Result, Verdict } from "./results.ts";
import type { LogEntry } from "./suite.ts";

/** Holds a module's end to what its plan lists. `module` has no prefix. */
export function judge(
  plan: Plan,
  module: string,
  verdict: Verdict,
  log: readonly LogEntry[],
): Pick<Result, "faults" | "listed" | "absent"> {
  const listings = plan.listed?.filter((listing) => listing.module === module) ?? [];
  // The suite's verdict names one thing, so a review or a skip can hide a warning that is in the log.
  const complaints = log.filter(({ result }) => result === "FAILURE" || result === "WARNING");
  const covers = (listing: Listed, { src, result }: LogEntry): boolean =>
    (listing.checks?.includes(src) ?? false) && (result === "WARNING" || listing.verdict === "failed");
  const occurred = listings.filter((listing) =>
    listing.verdict === "skipped" ? verdict === "skipped" : complaints.some((entry) => covers(listing, entry)),
  );

  const unlisted = complaints.filter((entry) => !listings.some((listing) => covers(listing, entry)));
  const faults = [...new Set(unlisted.map(({ src, msg }) => `${src}: ${msg}`))];
  const isAccepted = ["passed", "review"].includes(verdict) || occurred.some((each) => each.verdict === verdict);
  if (!isAccepted && faults.length === 0) {
    const why = log.findLast(({ result }) => result === "SKIPPED")?.msg;
    faults.push(`It ended as "${verdict}", which is not listed.${why ? ` ${why}` : ""}`);
  }
  faults.push(...pageFaults(pagesOf(plan)[module], verdict, log));

  const absent = verdict === "unfinished" ? [] : listings.filter((listing) => !occurred.includes(listing));
  return { faults, listed: occurred.map(({ reason }) => reason), absent: absent.map(({ reason }) => reason) };
}

function pageFaults(expected: string | undefined, verdict: Verdict, log: readonly LogEntry[]): string[] {
  const shown = log.flatMap(({ page_source }) => (page_source === undefined ? [] : [nameOfPage(page_source)]));
  if (verdict === "review" && shown.length === 0) return ["It asks for a review, but no page was recorded."];
  const wrong = shown.filter((name) => name !== expected);
  return wrong.map((name) => `Expected ${expected ?? "no page"}, but the page shows ${name}.`);
}

/** Only the error's own field counts, since the description beside it can quote other errors. */
function nameOfPage(source: string): string {
  const page = parse(source);
  if (page.querySelector("form input[name=account]")) return LOGIN_PAGE;
  return page.querySelector(".panel dd")?.text.trim() ?? "no error";
}

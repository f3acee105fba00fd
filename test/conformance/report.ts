import { GROUPS, type Group } from "./plan.ts";
import { countsOf, type Result } from "./results.ts";

/** Its directory is a stand-in, which the suite always objects to, so it is no part of the total. */
const APART: Group = "brazil-registration";
type Row = readonly [name: string, results: readonly Result[]];

function markdown(heading: string, rows: Row[]): string {
  const columns = Object.keys(countsOf([])).map((name) => name.replace(/^./, (first) => first.toUpperCase()));
  const lines = [
    [heading, ...columns],
    ["---", ...columns.map(() => "--:")],
    ...rows.map(([name, results]) => [name, ...Object.values(countsOf(results))]),
  ];
  return lines.map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

export function tableByPlan(results: readonly Result[]): string {
  return markdown("`--plan`", [...Map.groupBy(results, ({ plan }) => `\`${plan}\``)]);
}

export function tableByGroup(results: readonly Result[]): string {
  const row = (name: string): Row => [GROUPS[name as Group], results.filter(({ group }) => group === name)];
  const counted = Object.keys(GROUPS).filter((name) => name !== APART);
  const rows: Row[] = [...counted.map(row), ["Total", results.filter(({ group }) => group !== APART)], row(APART)];
  return markdown(
    "Plans",
    rows.filter(([, own]) => own.length > 0),
  );
}

/** A list of modules for each sentence, so that one cause in many modules is said once. */
function section(title: string, results: readonly Result[], member: "faults" | "listed" | "absent"): string[] {
  const pairs = results.flatMap((result) => result[member].map((sentence) => ({ sentence, ...result })));
  const items = [...Map.groupBy(pairs, ({ sentence }) => sentence)].map(
    ([sentence, own]) => `- ${sentence}\n${own.map(({ plan, module }) => `  - ${plan}: ${module}`).join("\n")}`,
  );
  return items.length > 0 ? [`${title}\n\n${items.join("\n")}`] : [];
}

/** All that a run found, in Markdown. What matters most comes last, where a terminal shows it. */
export function report(results: readonly Result[]): string {
  const reruns = results.filter(({ rerun }) => rerun).length;
  return [
    tableByPlan(results),
    ...section("Listed, and accepted:", results, "listed"),
    ...section("Listed, but did not occur:", results, "absent"),
    ...section("These fail the run:", results, "faults"),
    tableByGroup(results),
    ...(reruns > 0 ? [`${reruns} of these results come from a rerun.`] : []),
  ].join("\n\n");
}

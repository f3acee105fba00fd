import { parseArgs } from "node:util";
import { UsageError } from "../../src/cli/errors.ts";
import { suggest } from "../../src/config/suggest.ts";
import { GROUPS, moduleName, type Plan } from "./plan.ts";
import { PLANS } from "./plans/index.ts";
import { isFaulty, type Result, WHOLE_PLAN } from "./results.ts";

export const FOLDER = ".conformance";
const PLAN_IDS = PLANS.map(({ id }) => id);
const plansByGroup = [...Map.groupBy(PLANS, ({ group }) => group)].map(
  ([group, plans]) => `  ${group}\n${plans.map(({ id }) => `    ${id}`).join("\n")}`,
);

export const HELP = `Usage: CONFORMANCE_SERVER=https://localhost:8443 npm run conformance [-- options]

Starts gateways, and runs the OpenID Foundation's conformance suite against them. Logs go to ${FOLDER}/logs.

  --group NAME       Run this group of plans. May be repeated.
  --plan ID          Run this plan. May be repeated.
  --module NAME      Run this module only, such as happy-flow. May be repeated.
  --rerun FILE       Run only what failed in this results.json, and report it with the rest.
  --jobs N           How many modules work at once, beside those that sleep. By default 4.
  --timeout SECONDS  How long a module may take. By default 300.
  --deployment FILE  Test the deployed gateway that FILE describes, and start none.
  --print-config     Print what a deployment must add to its gateway.json, and run nothing.

CONFORMANCE_TOKEN holds the API token, for a suite that asks for one.
CONFORMANCE_CA names the file of the CA behind the suite's certificate, for plans in which a gateway calls the suite.

Groups and their plans:
${plansByGroup.join("\n")}`;

export function readOptions(args?: string[]) {
  const { values } = parseArgs({
    args,
    options: {
      group: { type: "string", multiple: true, default: [] },
      plan: { type: "string", multiple: true, default: [] },
      module: { type: "string", multiple: true },
      rerun: { type: "string" },
      jobs: { type: "string", default: "4" },
      timeout: { type: "string", default: "300" },
      deployment: { type: "string" },
      "print-config": { type: "boolean" },
      help: { type: "boolean", short: "h" },
    },
  });
  checkKnown("plan", values.plan, PLAN_IDS);
  checkKnown("group", values.group, Object.keys(GROUPS));
  return { ...values, jobs: wholeNumber("jobs", values.jobs), timeout: wholeNumber("timeout", values.timeout) };
}
export type Options = ReturnType<typeof readOptions>;

function checkKnown(kind: string, given: string[], known: string[]): void {
  const unknown = given.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new UsageError(`Unknown ${kind} "${unknown}"${suggest(unknown, known)}.`);
}

function wholeNumber(flag: string, value: string): number {
  if (!/^[1-9]\d{0,5}$/.test(value)) throw new UsageError(`--${flag} takes a whole number from 1, not "${value}".`);
  return Number(value);
}

/** The plans and modules that the options ask for. With `earlier` results, only those that failed there. */
export function choose(options: Options, earlier?: readonly Result[]) {
  const isOneGateway = options.deployment !== undefined || options["print-config"];
  const byDefault = ({ group }: Plan): boolean => !isOneGateway || group === "plain";
  const isNamed = ({ id, group }: Plan): boolean => options.plan.includes(id) || options.group.includes(group);
  const failedIn = ({ id }: Plan) => earlier?.filter((result) => result.plan === id && isFaulty(result));
  const named = PLANS.filter(options.plan.length + options.group.length > 0 ? isNamed : byDefault);
  const plans = named.filter((plan) => failedIn(plan)?.length !== 0);
  const sites = [...new Set(plans.map(({ site }) => site))];
  if (isOneGateway && sites.length > 1) {
    throw new UsageError(
      `These plans need different gateways (${sites.map(({ id }) => id).join(", ")}). Choose fewer.`,
    );
  }
  const isChosen = (plan: Plan, module: string): boolean =>
    (options.module?.some((name) => [name, moduleName(plan, name)].includes(module)) ?? true) &&
    (failedIn(plan)?.some((result) => [module, WHOLE_PLAN].includes(result.module)) ?? true);
  return { plans, sites, isChosen };
}

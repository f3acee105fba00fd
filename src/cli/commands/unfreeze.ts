import { parseArgs } from "node:util";
import { OPERATOR_HELP, OPERATOR_OPTIONS } from "../admin/command.ts";
import { connect } from "../admin/connect.ts";
import { setFrozen } from "../backup/progress.ts";

export const help = `Usage: fapi-edge unfreeze

Allows changes again, after "fapi-edge export --freeze" or an import that you have given up.

${OPERATOR_HELP}`;

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: OPERATOR_OPTIONS });
  await setFrozen(await connect(values), false);
  console.log(values.json ? "{}" : "The store takes changes again. Import any earlier export of it only with --stale.");
}

import { parseArgs } from "node:util";
import type { JsonObject } from "../../lib/json.ts";
import { type Command, choose } from "../arguments.ts";
import { printable } from "../printable.ts";
import { OPERATOR_HELP, OPERATOR_OPTIONS, type OperatorCommand } from "./command.ts";
import { OPERATOR_COMMANDS } from "./commands.ts";
import { connect } from "./connect.ts";
import type { Operator } from "./operator.ts";
import { asJson, printJsonList, printTable } from "./output.ts";

/** The rows of the table that begin with `word`, as one command. `others` are its actions that are not rows. */
export function operatorCommand(word: string, others: Record<string, Command["run"]> = {}): Command {
  const rows = Object.entries(OPERATOR_COMMANDS).filter(([name]) => name.startsWith(`${word} `));
  const usages = rows.map(
    ([name, { usage, summary }]) => `Usage: ${`fapi-edge ${name} ${usage}`.trim()}\n  ${summary}`,
  );
  const actions = Object.fromEntries(
    rows.map(([name, row]) => [name.slice(word.length + 1), (args: string[]) => runRow(row, args)]),
  );
  return {
    help: [...usages, OPERATOR_HELP].join("\n\n"),
    run: ([action, ...args]) => choose("action", action, { ...others, ...actions })(args),
  };
}

async function runRow(row: OperatorCommand, args: string[]): Promise<void> {
  const options = { ...row.options, ...OPERATOR_OPTIONS };
  const { values, positionals } = parseArgs({ args, allowPositionals: true, options });
  const argument = await row.argument(values, positionals);
  const operator = await connect(values);
  const { call, shows } = row;
  if (typeof shows === "function") {
    const result = await operator.call(call, argument);
    return console.log(values.json ? asJson(result) : printable(shows(result, argument)));
  }
  const pages = pagesOf(operator, call, argument, shows.list);
  await (values.json ? printJsonList(shows.list, pages) : printTable(shows.list, shows.columns, pages));
}

async function* pagesOf(operator: Operator, call: string, argument: JsonObject, member: string) {
  let cursor: unknown;
  do {
    const page = await operator.call(call, { ...argument, cursor });
    yield page[member] as JsonObject[];
    cursor = page.cursor;
  } while (cursor !== undefined);
}

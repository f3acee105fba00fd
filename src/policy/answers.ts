import { CONTROLS_BY_ANSWER } from "./control-answers.ts";
import type { Control } from "./controls/control.ts";
import type { ControlName } from "./controls/index.ts";

/** A control's status and error code. One that the generated table lacks still refuses. */
export function answerOf(control: ControlName): Pick<Control, "status" | "error"> {
  const [answer = "500 server_error"] =
    Object.entries(CONTROLS_BY_ANSWER).find(([, names]) => ` ${names} `.includes(` ${control} `)) ?? [];
  return { status: Number(answer.slice(0, 3)), error: answer.slice(4) };
}

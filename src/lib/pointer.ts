import type { Json } from "./json.ts";

/** The member names and indexes of a JSON pointer (RFC 6901). */
export function pointerSteps(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

export function childPointer(parent: string, step: string): string {
  return `${parent}/${step.replaceAll("~", "~0").replaceAll("/", "~1")}`;
}

export function valueAt(document: Json, pointer: string): Json | undefined {
  let value: Json | undefined = document;
  for (const step of pointerSteps(pointer)) {
    if (typeof value !== "object" || value === null || !Object.prototype.propertyIsEnumerable.call(value, step)) {
      return undefined;
    }
    value = (value as Record<string, Json>)[step];
  }
  return value;
}

/** Whether `pointer` is `outer` or lies inside it. */
export function isWithin(pointer: string, outer: string): boolean {
  return pointer === outer || pointer.startsWith(`${outer}/`);
}

/** Every value at a pointer in which the step `*` stands for each item of a list. */
export function valuesAt(document: Json, pointer: string): Json[] {
  let values = [document];
  for (const step of pointer.split("/").slice(1)) {
    values = values.flatMap((value) => {
      if (step === "*") return Array.isArray(value) ? value : [];
      const member = valueAt(value, `/${step}`);
      return member === undefined ? [] : [member];
    });
  }
  return values;
}

/** An API's answer as it is kept for retries, or why there is none. */
export type KeptAnswer =
  { status: number; headers: [string, string][]; base64: string } | "awaited" | "lost" | "too large";

/** Operations that a store may lack. The feature that needs one says so if it is missing. */
export interface Extensions {
  /** Fills the place that `useToken` holds for an answer. It does nothing if there is no such place. */
  keepAnswer(input: { grantId: string; key: string; answer: KeptAnswer }): null;
}

export type ExtensionName = keyof Extensions;

const NAMES: Record<ExtensionName, true> = { keepAnswer: true };

export const EXTENSION_NAMES = Object.keys(NAMES) as ExtensionName[];

export function isExtension(name: string): name is ExtensionName {
  return Object.hasOwn(NAMES, name);
}

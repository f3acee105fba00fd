import { brazil } from "./brazil.ts";
import { brazilInsurance } from "./brazil-insurance.ts";
import { cdr } from "./cdr.ts";
import { connectid } from "./connectid.ts";
import { ksa } from "./ksa.ts";
import { uae } from "./uae.ts";
import { uk } from "./uk.ts";

export const ECOSYSTEMS = { uk, brazil, "brazil-insurance": brazilInsurance, cdr, connectid, ksa, uae };

export type EcosystemName = keyof typeof ECOSYSTEMS;
export const ECOSYSTEM_NAMES = Object.keys(ECOSYSTEMS) as EcosystemName[];

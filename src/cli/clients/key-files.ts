import { rm } from "node:fs/promises";
import { saveSecret } from "../files.ts";
import type { NewClient } from "./entry.ts";

/** Saves all the keys that were generated for a client, or none. */
export async function saveKeys({ entry, privateKey, decryptionKey }: NewClient, folder: string) {
  const keyFile = privateKey && (await saveSecret(`client-${entry.client_id}`, privateKey, folder));
  try {
    const decryptionFile = decryptionKey && (await saveSecret(`decryption-${entry.client_id}`, decryptionKey, folder));
    return { keyFile, decryptionFile };
  } catch (error) {
    if (keyFile) await rm(keyFile);
    throw error;
  }
}

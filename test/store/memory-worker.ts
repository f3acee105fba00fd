import config from "../../gateway.json";
import { createGateway } from "../../src/index.ts";
import { MemoryStore } from "./memory-store.ts";

export { StoreObject } from "../../src/index.ts";
export default createGateway(config, { store: new MemoryStore() });

import { Agent, fetch } from "undici";
import { CommandError } from "../../src/cli/errors.ts";
import { isLoopback } from "../../src/lib/url.ts";
import type { Plan } from "./plan.ts";

export interface PlanModule {
  testModule: string;
  variant?: Record<string, string>;
}

export interface ModuleState {
  status: string;
  result?: string | null;
}

export interface LogEntry {
  src: string;
  msg?: string;
  result?: string;
  /** The page that was recorded for a review. */
  page_source?: string;
}

const ENDED = ["FINISHED", "INTERRUPTED"];
const POLL_MS = 30_000;
const REQUEST_MS = 120_000;

/** The suite's REST API. */
export class Suite {
  readonly url: URL;
  readonly #headers: Record<string, string>;
  readonly #dispatcher: Agent;

  constructor(server: string, token?: string) {
    const url = URL.parse(server.endsWith("/") ? server : `${server}/`);
    if (url?.protocol !== "https:")
      throw new CommandError(`CONFORMANCE_SERVER must be an https:// URL, not "${server}".`);
    this.url = url;
    this.#headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
    // The Foundation's image serves a self-signed certificate.
    this.#dispatcher = new Agent({ connect: { rejectUnauthorized: !isLoopback(url.href) } });
  }

  async version(): Promise<string> {
    return (await this.#call<{ version: string }>("GET", "server")).version;
  }

  createPlan({ name, variant }: Plan, config: object): Promise<{ id: string; modules: PlanModule[] }> {
    return this.#call("POST", "plan", { planName: name, variant: JSON.stringify(variant) }, config);
  }

  async start(plan: string, { testModule, variant = {} }: PlanModule): Promise<string> {
    const query = { test: testModule, plan, variant: JSON.stringify(variant) };
    return (await this.#call<{ id: string }>("POST", "runner", query)).id;
  }

  /** Waits for a module to end, and stops it if it has not by `deadline`. */
  async finish(id: string, deadline: number): Promise<ModuleState> {
    for (;;) {
      const { status, result } = await this.#call<ModuleState>("GET", `info/${id}`);
      if (ENDED.includes(status)) return { status, result };
      if (Date.now() > deadline) {
        await this.#call("DELETE", `runner/${id}`);
        return { status, result };
      }
      const timeoutMs = String(Math.max(1, Math.min(POLL_MS, deadline - Date.now())));
      await this.#call("GET", `runner/${id}/wait-state`, { states: ENDED.join(), timeoutMs });
    }
  }

  log(id: string): Promise<LogEntry[]> {
    return this.#call("GET", `log/${id}`);
  }

  /** A read is tried twice, so that one dropped connection does not cost a module. */
  #call<Answer>(method: string, path: string, query = {}, body?: object): Promise<Answer> {
    const send = () => this.#send<Answer>(method, path, query, body);
    return method === "GET" ? send().catch(send) : send();
  }

  async #send<Answer>(method: string, path: string, query: Record<string, string>, body?: object): Promise<Answer> {
    const url = new URL(`api/${path}?${new URLSearchParams(query)}`, this.url);
    const call = `${method} ${url.origin}${url.pathname}`;
    const response = await fetch(url, {
      method,
      headers: this.#headers,
      body: body && JSON.stringify(body),
      redirect: "manual",
      dispatcher: this.#dispatcher,
      signal: AbortSignal.timeout(REQUEST_MS),
    }).catch((error: Error) => {
      throw new CommandError(`${call} failed: ${String(error.cause ?? error)}`);
    });
    const text = await response.text();
    if (response.status === 401) throw new CommandError(`${call} needs a valid API token in CONFORMANCE_TOKEN.`);
    if (!response.ok || !response.headers.get("content-type")?.includes("json")) {
      throw new CommandError(`${call} answered ${response.status}: ${text.slice(0, 300)}`);
    }
    return JSON.parse(text);
  }
}

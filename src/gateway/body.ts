import { bodiesRead, readRequestBody } from "../http/parameters.ts";
import type { Json } from "../lib/json.ts";
import { parseStrictJson } from "../lib/strict-json.ts";
import { MAX_INSPECTED_BYTES } from "../policy/limits.ts";
import { quote, Refusal } from "../policy/refusal.ts";
import { notReady } from "../runtime/secrets.ts";

/** The runtime cannot send a body with these. */
const BODILESS = ["GET", "HEAD"];

/** The body of an API call. It streams through unless a check asks to see it. */
export class CallBody {
  readonly #request: Request;
  #bytes: Uint8Array | undefined;

  constructor(request: Request) {
    this.#request = request;
  }

  /** What goes on to the API: the very bytes that were checked, if any were. */
  get forwarded(): BodyInit | null {
    const { body, method } = this.#request;
    return body === null || BODILESS.includes(method) ? null : (this.#bytes ?? body);
  }

  /** Whether a check has read the request's own stream. */
  get isInspected(): boolean {
    return this.#bytes !== undefined;
  }

  async bytes(): Promise<Uint8Array> {
    if (this.#request.bodyUsed && !bodiesRead.has(this.#request)) {
      throw notReady("A middleware read the body before guard() could check it. Put the guard first.");
    }
    this.#bytes ??= await readRequestBody(this.#request, MAX_INSPECTED_BYTES);
    if (this.#bytes) return this.#bytes;
    throw new Refusal("body.size", `Expected a body of at most ${MAX_INSPECTED_BYTES} bytes, but it is longer.`);
  }

  /** Whether the API will get no body. */
  async isEmpty(): Promise<boolean> {
    return this.forwarded === null || (await this.bytes()).length === 0;
  }

  /** Only a body that the API cannot read otherwise than we do. */
  async json(): Promise<Json> {
    const { headers, method } = this.#request;
    if (BODILESS.includes(method)) {
      throw new Refusal("body.media_type", `Expected a JSON body, but that of a ${method} does not reach the API.`);
    }
    const type = headers.get("content-type");
    if (!/^application\/json\s*(;\s*charset=("?)utf-8\2\s*)?;?$/i.test(type ?? "")) {
      throw new Refusal("body.media_type", `Expected application/json in UTF-8, but got ${quote(type)}.`);
    }
    const encoding = headers.get("content-encoding") ?? "identity";
    if (encoding.toLowerCase() !== "identity") {
      throw new Refusal("body.media_type", `Expected no Content-Encoding, but got ${quote(encoding)}.`);
    }
    const parsed = parseStrictJson(await this.bytes());
    if ("value" in parsed) return parsed.value;
    throw new Refusal("body.ambiguous", `Expected JSON with one meaning, but ${parsed.fault}.`);
  }
}

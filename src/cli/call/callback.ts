import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { createInterface } from "node:readline";
import { isLoopback } from "../../lib/url.ts";
import { CommandError } from "../errors.ts";
import type { Session } from "./session.ts";

/** Where the browser comes back to. */
export interface Callback extends AsyncDisposable {
  uri: string;
  /** Sends the user to `url`, and resolves to the address that the browser ends at. */
  visit(url: URL): Promise<URL>;
}

/** As long as the gateway gives a user to arrive, sign in and approve. */
const PATIENCE_MS = 12 * 60_000;
const ANSWERS = ["code", "error", "response"];
const OPENERS: Record<string, string[]> = { darwin: ["open"], win32: ["rundll32", "url.dll,FileProtocolHandler"] };

/** Listens at a redirect URI on this machine. Failing that, or for a fragment, the user pastes the address. */
export async function openCallback({ credentials: { client } }: Session, inFragment: boolean): Promise<Callback> {
  const [first] = client.redirect_uris;
  if (!first) {
    throw new CommandError(
      `${client.client_id} has no redirect URI, so no user can sign in. Give it the grant type authorization_code ` +
        "and a redirect URI such as http://127.0.0.1:8790/callback.",
    );
  }
  const local = inFragment ? [] : client.redirect_uris.filter((uri) => uri.startsWith("http:") && isLoopback(uri));
  for (const uri of local) {
    const callback = await listenAt(uri).catch(() => undefined);
    if (callback) return callback;
  }
  if (local.length > 0) console.error(`Cannot listen at ${local.join(" or ")}. Another program may have the port.`);
  return { uri: first, visit: (url) => askForAddress(url, first), [Symbol.asyncDispose]: async () => {} };
}

async function listenAt(uri: string): Promise<Callback> {
  const { hostname, port, pathname, origin } = new URL(uri);
  const { promise: arrival, resolve, reject } = Promise.withResolvers<URL>();
  const server = createServer((request, response) => {
    const url = URL.parse(origin + request.url);
    const isAnswer = url?.pathname === pathname && ANSWERS.some((name) => url.searchParams.has(name));
    response.writeHead(isAnswer ? 200 : 404, { "content-type": "text/plain", connection: "close" });
    response.end(
      isAnswer ? "You can close this page and return to the terminal.\n" : "",
      () => isAnswer && resolve(url),
    );
  });
  await once(server.listen(Number(port || 80), hostname.replace(/[[\]]/g, "")), "listening");
  return {
    uri,
    visit(url) {
      show(url);
      setTimeout(() => reject(new CommandError("Nobody signed in before the request expired.")), PATIENCE_MS).unref();
      return arrival;
    },
    [Symbol.asyncDispose]: async () => server.close().closeAllConnections(),
  };
}

async function askForAddress(url: URL, uri: string): Promise<URL> {
  show(url);
  console.error(`The browser ends at ${uri}, which need not load. Paste that whole address here:`);
  for await (const line of createInterface({ input: process.stdin })) {
    const pasted = URL.parse(line.trim());
    if (!pasted) continue;
    process.stdin.destroy();
    return pasted;
  }
  throw new CommandError("No address was pasted.");
}

function show(url: URL): void {
  console.error(`Open this address in a browser, sign in and approve:\n\n  ${url}\n`);
  if (!process.stderr.isTTY) return;
  const [command = "xdg-open", ...args] = OPENERS[process.platform] ?? [];
  // Where there is no browser to start, the printed address will do.
  spawn(command, [...args, url.href], { stdio: "ignore", detached: true })
    .on("error", () => {})
    .unref();
}

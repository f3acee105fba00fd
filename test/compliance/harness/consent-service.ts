import { json } from "node:stream/consumers";
import { serveOnLoopback } from "../../support/index.ts";

/** A status, or a status and a body. A body that is not text is sent as JSON. */
export type Reply = number | [status: number, body: unknown];
export type Message = Record<string, unknown> & { event: string; event_id: string; sub?: string };

/** A consent service that records its messages. Each user can be given replies of their own, by event. */
export async function startConsentService(hinted = (_: Message): string | undefined => undefined) {
  const messages: (Message & { jwt: string })[] = [];
  const replies = new Map<string, Record<string, Reply | (() => Reply | Promise<Reply>)>>();
  const userOf = (message: Message) => message.sub ?? hinted(message) ?? "";
  const server = await serveOnLoopback(async (request, response) => {
    const message = (await json(request)) as Message;
    messages.push({ ...message, jwt: request.headers.authorization?.replace("Bearer ", "") ?? "" });
    const planned = replies.get(userOf(message))?.[message.event] ?? 200;
    const [status, body = {}] = [typeof planned === "function" ? await planned() : planned].flat();
    response.writeHead(status as number).end(typeof body === "string" ? body : JSON.stringify(body));
  });
  return Object.assign(server, {
    url: `${server.origin}/gateway-events`,
    replies,
    about: (sub: string, event?: string) =>
      messages.filter((message) => userOf(message) === sub && (!event || message.event === event)),
  });
}

export type ConsentService = Awaited<ReturnType<typeof startConsentService>>;

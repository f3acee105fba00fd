import { Hono } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import { AuthorizationResponseError, ResponseBodyError, type TokenEndpointResponse } from "oauth4webapi";
import { BoundedCache } from "../../../lib/bounded-cache.ts";
import { randomSecret } from "../../../lib/digest.ts";
import { parseJson } from "../../../lib/json.ts";
import type { FapiClient, Pending } from "./client.ts";
import { type Answer, homePage, problemPage, tourPage } from "./pages.ts";
import { type Step, TOURS, type Tour } from "./tours.ts";

export const CALLBACK_PATH = "/callback";
const COOKIE = "sample-app";

/** One user's way through one tour. Promises are kept, so that a reload or a double click repeats no call. */
interface Visit {
  tour: Tour;
  steps: Step[];
  pending: Pending;
  tokens?: Promise<TokenEndpointResponse>;
  answers: Promise<Answer>[];
}

/** A web app that is a client of the gateway. Its keys and tokens stay on its server. */
export function sampleApp(client: FapiClient, issuer: string): Hono {
  /** By the browser's cookie and the request's `state`, so that a callback counts only in the browser that asked. */
  const visits = new BoundedCache<Visit>(100);
  const app = new Hono();

  app.get("/", () => homePage(issuer));

  app.post("/start/:name", async (c) => {
    const tour = Object.hasOwn(TOURS, c.req.param("name")) && TOURS[c.req.param("name")];
    if (!tour) return c.notFound();
    const browser = getCookie(c, COOKIE) ?? randomSecret();
    const { url, pending } = await client.begin(tour.asked);
    visits.set(`${browser} ${pending.state}`, { tour, steps: tour.steps(), pending, answers: [] });
    setCookie(c, COOKIE, browser, { httpOnly: true, sameSite: "Lax" });
    return c.redirect(url, 303);
  });

  app.get(CALLBACK_PATH, async (c) => {
    const visit = visits.get(`${getCookie(c, COOKIE)} ${c.req.query("state")}`);
    if (!visit) return c.notFound();
    visit.tokens ??= client.finish(new URL(c.req.url), visit.pending);
    await visit.tokens;
    return c.redirect(`/tour/${visit.pending.state}`, 303);
  });

  app.get("/tour/:state", async (c) => {
    const visit = visits.get(`${getCookie(c, COOKIE)} ${c.req.param("state")}`);
    if (!visit?.tokens) return c.notFound();
    return tourPage(c.req.path, visit.tour.title, visit.steps, await visit.tokens, await Promise.all(visit.answers));
  });

  app.post("/tour/:state/:step", async (c) => {
    const visit = visits.get(`${getCookie(c, COOKIE)} ${c.req.param("state")}`);
    const index = Number(c.req.param("step"));
    const step = visit?.steps[index];
    if (!visit?.tokens || !step || index > visit.answers.length) return c.notFound();
    const { access_token } = await visit.tokens;
    const dpop = step.asThief ? await client.newDpopKey() : visit.pending.dpop;
    visit.answers[index] ??= client.call(access_token, dpop, step).then(readAnswer);
    await visit.answers[index];
    return c.redirect(`/tour/${visit.pending.state}#step-${index}`, 303);
  });

  app.notFound(() => problemPage(404, "Nothing here", "This page is unknown, or belongs to another browser or run."));
  app.onError((error) =>
    error instanceof AuthorizationResponseError || error instanceof ResponseBodyError
      ? problemPage(200, "The app got no token", `The gateway answered ${error.error}: ${error.error_description}`)
      : problemPage(502, "The gateway gave no usable answer", error.message),
  );
  return app;
}

async function readAnswer(response: Response): Promise<Answer> {
  const text = await response.text();
  const body = JSON.stringify(parseJson(text), null, 2) ?? text;
  const { status, headers } = response;
  return { status, control: headers.get("fapi-control"), replayed: headers.has("idempotent-replayed"), body };
}

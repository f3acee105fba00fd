import { type HTMLElement, parse } from "node-html-parser";
import type { Answer } from "./http.ts";
import type { Site } from "./site.ts";
import { answerOf, newBrowser, Visit } from "./user.ts";

export const PAGE = "/oauth2/permissions";

export function visitPage(site: Site): Visit {
  return new Visit(newBrowser(site.fetch), site.issuer + PAGE);
}

/** At the permissions page, by way of the dev login. */
export async function signedIn(site: Site, username: string): Promise<Visit> {
  const visit = visitPage(site);
  await visit.open();
  (await visit.submit({ username })).ok;
  (await visit.open()).ok;
  return visit;
}

/** The form whose last field has this value: a client's id, a grant's id, or "yes" for the sign-out. */
export function formWith({ page }: Visit, value: string): HTMLElement {
  const forms = page.document.querySelectorAll("form");
  const form = forms.find((each) => each.querySelectorAll("input").at(-1)?.getAttribute("value") === value);
  if (form) return form;
  throw new Error(`The page has no form for ${value}.`);
}

export async function submit(visit: Visit, value: string, fields: Record<string, string> = {}): Promise<Answer> {
  visit.page = await visit.browser.submit({ ...visit.page, document: parse(formWith(visit, value).outerHTML) }, fields);
  return answerOf(visit.page);
}

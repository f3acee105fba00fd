import { html, raw } from "hono/html";
import type { Settings } from "../config/schema.ts";
import { styleSheet } from "./style.ts";

export type Markup = ReturnType<typeof html>;

interface Content {
  title: string;
  /** By default the title. */
  heading?: Markup;
  body: Markup;
  /** More rules for the style sheet. */
  style?: string;
  status?: number;
  headers?: Record<string, string>;
}

/** What keeps any page of a login out of frames and caches. */
const PROTECTIONS = {
  "cache-control": "no-store",
  "content-security-policy": "frame-ancestors 'none'",
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  // With no-referrer a browser would send its forms with "Origin: null".
  "referrer-policy": "same-origin",
};

/** A whole page. It runs no script, loads nothing but the logo, and cannot be framed. */
export function page({ issuer, branding }: Pick<Settings, "issuer" | "branding">, content: Content): Response {
  const { title, heading = title, body, style = "", status = 200, headers } = content;
  const { name = new URL(issuer).host, logo, color } = branding;
  const nonce = crypto.randomUUID();
  const document = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex"><meta name="format-detection" content="telephone=no">
<title>${title} · ${name}</title><style nonce="${nonce}">${raw(styleSheet(color) + style)}</style></head>
<body><header><div>${logo && html`<img src="${logo}" alt="">`}<span>${name}</span></div></header>
<main><h1>${heading}</h1>
${body}</main></body></html>`;
  // No form-action: Chromium applies it to every redirect that follows the form, the client's own included.
  const policy = `default-src 'none'; style-src 'nonce-${nonce}'; img-src ${imageSource(logo)}; base-uri 'none'; frame-ancestors 'none'`;
  return new Response(String(document), {
    status,
    headers: {
      "content-type": "text/html; charset=utf-8",
      ...PROTECTIONS,
      "content-security-policy": policy,
      ...headers,
    },
  });
}

/** Gives the answer of an operator's own login the protections that it does not set itself. */
export function protect(original: Response): Response {
  const response = new Response(original.body, original);
  for (const [name, value] of Object.entries(PROTECTIONS)) {
    if (!response.headers.has(name)) response.headers.set(name, value);
  }
  return response;
}

function imageSource(logo: string | undefined): string {
  if (!logo) return "'none'";
  return logo.startsWith("data:") ? "data:" : new URL(logo).origin;
}

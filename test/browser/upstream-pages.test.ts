import { expect, test } from "vitest";
import { useSite } from "../gateway/support.ts";
import { describeInChromium, newPage } from "./chromium.ts";

const SCRIPT = "<script>document.documentElement.setAttribute('data-ran', 'yes')</script>";
const DOCUMENTS = {
  html: ["text/html", `<html>${SCRIPT}</html>`],
  svg: ["image/svg+xml", `<svg xmlns="http://www.w3.org/2000/svg">${SCRIPT}</svg>`],
  xml: ["application/xml", `<html xmlns="http://www.w3.org/1999/xhtml">${SCRIPT}</html>`],
};
const LAX = { "content-security-policy": "sandbox allow-scripts allow-same-origin" };

describeInChromium("an upstream's document", () => {
  const site = useSite({
    routes: (upstream) => [{ path: "/api/*", upstream }],
    answers: Object.fromEntries(
      Object.entries(DOCUMENTS).map(([name, [type, body]]) => [
        name,
        (_, response) => response.writeHead(200, { "content-type": type, ...LAX }).end(body),
      ]),
    ),
  });

  test.each(Object.keys(DOCUMENTS))("in %s runs no script, and has not the gateway's origin", async (name) => {
    const extraHTTPHeaders = site.app.credentials(await site.app.ownToken(), "GET", `/api/${name}`);
    const page = await newPage({ extraHTTPHeaders });
    expect((await page.goto(`${site.gateway.issuer}/api/${name}`))?.status()).toBe(200);
    expect(await page.evaluate("[self.origin, document.documentElement.getAttribute('data-ran')]")).toEqual([
      "null",
      null,
    ]);
  });
});

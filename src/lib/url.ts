export function isLoopback(url: string): boolean {
  const hostname = URL.parse(url)?.hostname ?? "";
  return hostname === "localhost" || hostname === "[::1]" || /^127(\.\d{1,3}){3}$/.test(hostname);
}

/** HTTPS, or plain HTTP that cannot leave the machine. */
export function isSecureUrl(url: string): boolean {
  const parsed = URL.parse(url);
  if (!parsed || parsed.username || parsed.password) return false;
  return parsed.protocol === "https:" || (parsed.protocol === "http:" && isLoopback(url));
}

/** HTTPS to a name in the public DNS. The parser writes every form of IPv4 address as digits, which no such name ends in. */
export function isPublicUrl(url: string): boolean {
  const hostname =
    /^https:\/\/[!-~]+$/i.test(url) && !/[#\\]/.test(url) && isSecureUrl(url) ? new URL(url).hostname : "";
  return /^([\w-]+\.)+(?!(localhost|localdomain|local|internal|arpa)$)[a-z][a-z\d-]*$/.test(hostname);
}

/** RFC 8252 §7.3: plain HTTP to this machine loses its port, and nothing else about it changes. */
export function withoutLoopbackPort(uri: string): string {
  return isLoopback(uri) ? uri.replace(/^(http:\/\/(?:[\w.]+|\[::1\])):[1-9]\d*(?=[/?]|$)/, "$1") : uri;
}

/** RFC 3986 §6.2.2: escapes in upper case, and unreserved characters unescaped. */
export function normalizeEscapes(path: string): string {
  return path.replace(/%[0-9a-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase();
  });
}

/** One spelling for all that RFC 3986 §6.2.2 and §6.2.3 call equivalent. `undefined` for what is no absolute URI. */
export function normalizeUri(uri: string): string | undefined {
  // The parser would also mend spaces, backslashes and missing slashes, which no equivalent spelling has.
  const url = /[^\x21-\x7e]|\\|^https?:(?!\/\/[^/])/i.test(uri) ? null : URL.parse(normalizeEscapes(uri));
  if (url?.hostname) url.hostname = url.hostname.toLowerCase();
  return url?.href;
}

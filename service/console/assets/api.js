// Reads from the service, with the visitor's API key if they gave one.

const STORED_KEY = "allotter-api-key";
const PATIENCE_MS = 20_000;

export class Refusal extends Error {
  constructor(status, { detail = `HTTP status ${status}`, field } = {}) {
    super(detail);
    Object.assign(this, { status, field });
  }
}

let key = withStorage((storage) => storage.getItem(STORED_KEY));

export const hasKey = () => Boolean(key);

export function setKey(text) {
  key = text;
  withStorage((storage) => storage.setItem(STORED_KEY, text));
}

export async function get(path, query) {
  const response = await fetch(`v1/${path}?${new URLSearchParams(query)}`, {
    headers: key ? { Authorization: `Bearer ${key}` } : {},
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.ok) return response.json();
  // A proxy's error page is not a problem document.
  throw new Refusal(response.status, await response.json().catch(() => ({})));
}

/** Where the browser forbids storage, the key lasts until the page is reloaded. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

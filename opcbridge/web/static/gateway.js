// Requests to the gateway. A slow answer counts as none, since it would be out of date.

export const PATIENCE_MS = 3000;

export class Refused extends Error {}

// Resolves to null if what was asked for is not there.
export async function get(route, query = {}, patience = PATIENCE_MS) {
  // Not a relative address: that would inherit a name and password, which fetch refuses.
  const url = new URL(`api/${route}`, location.origin + location.pathname);
  url.search = new URLSearchParams(query);
  const response = await fetch(url, { signal: AbortSignal.timeout(patience) });
  if (response.status === 404) return null;
  if (response.status === 401) throw new Refused("Reload the page to log in again.");
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

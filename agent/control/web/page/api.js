// Calls to the daemon. The token lives in this tab's session storage, which no other port can read.

const PATIENCE_MS = 120_000;

export class Locked extends Error {}

/** Takes the token or ticket out of the address. */
export async function signIn() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  const [token, ticket] = [fragment.get("token"), fragment.get("ticket")];
  if (!token && !ticket) return;
  history.replaceState(null, "", location.pathname);
  const secret = token ?? (await post("ticket", ticket).catch(() => null));
  if (secret) sessionStorage.setItem("token", secret);
}

export const call = (method, parameters, patienceMs) =>
  post(`api/${method}`, sessionStorage.getItem("token"), parameters, patienceMs);

async function post(path, secret, parameters = {}, patienceMs = PATIENCE_MS) {
  if (!/^[\w-]+$/.test(secret ?? "")) throw new Locked();
  const response = await fetch(path, {
    method: "POST",
    headers: { Authorization: `Bearer ${secret}`, "Content-Type": "application/json" },
    body: JSON.stringify(parameters),
    signal: AbortSignal.timeout(patienceMs),
  }).catch(() => {
    throw new Error("The daemon does not answer.");
  });
  if (response.status === 401) throw new Locked(await response.text());
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

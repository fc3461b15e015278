// Calls to the server. See calls.py.

const token = new URLSearchParams(location.search).get("token") ?? "";

/** The server gave its reason for not answering. Any other error means that it cannot be reached. */
export class Refusal extends Error {}

/** The whole Response, for an answer in bytes. */
export async function request(name, values = {}, signal = undefined) {
  const response = await fetch(`/api/${name}`, {
    method: "POST",
    headers: { "content-type": "application/json", "x-ctplay-token": token },
    body: JSON.stringify(values),
    signal,
  });
  if (response.ok) return response;
  const isJson = response.headers.get("content-type") === "application/json";
  throw new Refusal(isJson ? (await response.json()).error : await response.text());
}

export async function call(name, values = {}, signal = undefined) {
  return (await request(name, values, signal)).json();
}

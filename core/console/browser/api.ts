import type { FieldMessages } from "../../base/errors.ts";
import { withoutBuiltInSource } from "./format.ts";

/** The agent's reason for not doing something. Status 0 means that it did not answer. */
export class Refusal extends Error {
  constructor(readonly status: number, message: string, readonly messages?: FieldMessages, readonly pending = false) {
    super(message);
  }
}

const SILENT = "The agent did not answer. Check whether this was done before you try again.";

/** Calls the API. Paths are below /api. */
export class Api {
  constructor(readonly token?: string, private readonly onLoggedOut?: () => void) {}

  async fetch(method: string, path: string, body?: unknown, signal?: AbortSignal): Promise<Response> {
    const response = await fetch(`/api${path}`, {
      method,
      signal,
      headers: {
        ...this.token && { authorization: `Bearer ${this.token}` },
        ...body !== undefined && { "content-type": body instanceof Blob ? "text/csv" : "application/json" },
      },
      body: body === undefined || body instanceof Blob ? body : JSON.stringify(body),
    }).catch(() => Promise.reject(new Refusal(0, SILENT)));
    if (response.ok) return response;
    if (response.status === 401) this.onLoggedOut?.();
    const { error = `The agent answered ${response.status}.`, messages, pending } = await response.json().catch(
      () => ({}),
    );
    throw new Refusal(response.status, withoutBuiltInSource(String(error)), messages, pending);
  }

  async call<T>(method: string, path: string, body?: unknown, signal?: AbortSignal): Promise<T> {
    return await (await this.fetch(method, path, body, signal)).json();
  }

  get<T>(path: string, signal?: AbortSignal): Promise<T> {
    return this.call("GET", path, undefined, signal);
  }

  post<T>(path: string, body: unknown = {}): Promise<T> {
    return this.call("POST", path, body);
  }

  /** A plain link could not carry the token. */
  async download(path: string): Promise<void> {
    const response = await this.fetch("GET", path);
    const name = /filename\*=UTF-8''(\S+)/.exec(response.headers.get("content-disposition") ?? "")?.[1] ?? "scan";
    saveAs(await response.blob(), decodeURIComponent(name));
  }
}

export function saveAs(content: Blob, name: string): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Requests to a session's REST service.
import { v } from "gimlet";
import { concatBytes, DeviceError, messageOf, within } from "gimlet/kit";
import { isRecord, parse, stringify } from "./json.ts";

export const MAX_REPLY_BYTES = 16 << 20;

export interface Options {
  host: string;
  port: number;
  session?: string;
  timeout: number;
  busy_timeout: number;
}

export interface Reply {
  status: number;
  body: unknown;
}

interface Asking {
  body?: unknown;
  /** The service shares its thread with the shell and with every call, so a busy session answers late. */
  patient?: boolean;
  signal?: AbortSignal;
}

/** The session has taken a request, and not answered in time. */
export class Busy extends DeviceError {}

const Info = v.object({ session: v.string(), bliss_version: v.string() });

const shortened = (text: string): string => text.length > 500 ? `${text.slice(0, 500)}…` : text;

/** What BLISS says went wrong, in any of the forms that it has for that. */
export function complaintOf(body: unknown): string {
  if (Array.isArray(body)) return shortened(body.slice(0, 10).map(complaintOf).join("; "));
  const said = isRecord(body) ? body.objects ?? body.exception ?? body.error ?? body.msg : undefined;
  return said ? complaintOf(said) : shortened(typeof body === "string" ? body : stringify(body ?? null));
}

async function textOf({ body }: Response): Promise<string> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of body ?? []) {
    size += part.length;
    if (size > MAX_REPLY_BYTES) throw new Error(`A reply may have ${MAX_REPLY_BYTES} bytes at most.`);
    parts.push(part);
  }
  return new TextDecoder().decode(concatBytes(parts));
}

export class Rest {
  readonly address: string;

  // Each request has a connection of its own. None can hold up a stop then, and on one that is kept alive the
  // service's replies wait 40 ms for a delayed acknowledgement.
  #client = Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
  #checking?: Promise<void>;

  constructor(readonly options: Options) {
    this.address = `${options.host}:${options.port}`;
  }

  /** Gives the reply, whatever its status. `path` is below /api. */
  async ask(method: string, path: string, { body, patient, signal }: Asking = {}): Promise<Reply> {
    const seconds = patient ? this.options.busy_timeout : this.options.timeout;
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), seconds * 1000);
    try {
      const response = await fetch(`http://${this.address}/api/${path}`, {
        method,
        headers: { "content-type": "application/json" },
        body: body === undefined ? undefined : stringify(body),
        redirect: "manual",
        client: this.#client,
        signal: signal ? AbortSignal.any([signal, late.signal]) : late.signal,
      });
      return { status: response.status, body: bodyOf(response.status, await textOf(response)) };
    } catch (error) {
      signal?.throwIfAborted();
      if (!late.signal.aborted) throw this.#errorFor(error);
      throw this.#busy(seconds);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Gives a call no more time than a reading has. */
  inTime<T>(calling: Promise<T>): Promise<T> {
    const busy = this.#busy(this.options.timeout);
    return within(calling, this.options.timeout, busy.message)
      .catch((error) => Promise.reject(messageOf(error) === busy.message ? busy : error));
  }

  /** The body of a reply that must be a success, and of this form. */
  expect<T>(schema: v.GenericSchema<unknown, T>, { status, body }: Reply): T {
    if (status < 200 || status > 299) throw new DeviceError(`BLISS says: ${complaintOf(body)}`);
    const result = v.safeParse(schema, body, { abortEarly: true });
    if (result.success) return result.output;
    const [issue] = result.issues;
    const problem = `${v.getDotPath(issue) ?? "the reply"}: ${shortened(issue.message)}`;
    throw new DeviceError(`${this.address} does not answer as BLISS 2.4 does (${problem}).`);
  }

  /** Makes sure that this is BLISS, and the session that is meant. */
  async identify(asking?: Asking): Promise<v.InferOutput<typeof Info>> {
    const info = this.expect(Info, await this.ask("GET", "info", asking));
    const { session = info.session } = this.options;
    if (info.session === session) return info;
    throw new DeviceError(`${this.address} serves the session ${info.session}, and not ${session}. Check the port.`);
  }

  /** Makes sure that the session takes calls. Devices that ask at the same time share the requests. */
  check(): Promise<void> {
    return this.#checking ??= this.identify()
      // Unlike the info, a list of objects is refused until the session's setup has ended.
      .then(async () => void this.expect(v.unknown(), await this.ask("GET", "object?type=none")))
      .finally(() => this.#checking = undefined);
  }

  #busy(seconds: number): Busy {
    return new Busy(`BLISS at ${this.address} gave no answer within ${seconds} s. Its session may be busy.`);
  }

  #errorFor(error: unknown): Error {
    // Gimlet turns the runtime's refusal into the grant that is missing.
    if (error instanceof Deno.errors.NotCapable) return new DeviceError(error.message);
    const whole = messageOf(error instanceof Error && error.cause || error);
    const reason = whole.replace(/^error sending request.*?\): /, "").replace(/ \(os error \d+\)/, "");
    if (!(error instanceof TypeError)) {
      return new DeviceError(`The reply of BLISS at ${this.address} is unusable. ${reason}`);
    }
    if (!/\(Connect\)/.test(reason)) {
      return new DeviceError(`The connection to BLISS at ${this.address} was lost: ${reason}`);
    }
    const remedy = "Is the session running, with this port under `rest` in its config?";
    return new DeviceError(`Cannot connect to ${this.address}: ${reason.split(": ").at(-1)}. ${remedy}`);
  }
}

function bodyOf(status: number, text: string): unknown {
  if (status === 204) return null;
  try {
    return parse(text);
  } catch {
    throw new Error(`It has the status ${status}, and is not JSON: ${JSON.stringify(text.slice(0, 80))}`);
  }
}

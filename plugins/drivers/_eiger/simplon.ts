// Requests to the detector's REST interface. A path is a module, and what follows its version: "stream/config/mode".
import { v } from "gimlet";
import { DeviceError, messageOf } from "gimlet/kit";

const VERSION = "1.8.0";

export interface Options {
  host: string;
  port: number;
  stream: "cbor" | "legacy";
  stream_port?: number;
  timeout: number;
}

export const streamPortOf = ({ stream, stream_port }: Options): number =>
  stream_port ?? (stream === "cbor" ? 31001 : 9999);

const Parameter = v.object({
  value: v.union([v.number(), v.string(), v.boolean()]),
  access_mode: v.nullish(v.string()),
  unit: v.nullish(v.string()),
  min: v.nullish(v.number()),
  max: v.nullish(v.number()),
  allowed_values: v.nullish(v.array(v.unknown())),
});

/** The detector has no such parameter or command. */
export class Missing extends DeviceError {}

interface Asking {
  body?: unknown;
  signal?: AbortSignal;
  /** On top of the timeout. */
  seconds?: number;
}

export class Simplon {
  readonly address: string;

  // A trigger is answered only after its frames. Each request has a connection of its own, so an abort passes it.
  #client = Deno.createHttpClient({ poolMaxIdlePerHost: 0 });

  constructor(readonly options: Options) {
    this.address = `${options.host}:${options.port}`;
  }

  async describe(path: string, signal?: AbortSignal): Promise<v.InferOutput<typeof Parameter>> {
    const parsed = v.safeParse(Parameter, await this.#ask("GET", path, { signal }));
    if (parsed.success) return parsed.output;
    throw new DeviceError(`${this.address} gives no single value for ${path}. Is it a DECTRIS detector?`);
  }

  async get(path: string, signal?: AbortSignal): Promise<number | string | boolean> {
    return (await this.describe(path, signal)).value;
  }

  async set(path: string, value: unknown, signal?: AbortSignal, seconds?: number): Promise<void> {
    await this.#ask("PUT", path, { body: { value }, signal, seconds });
  }

  command(name: string, signal?: AbortSignal, seconds?: number): Promise<unknown> {
    return this.#ask("PUT", `detector/command/${name}`, { signal, seconds });
  }

  /** Every detector has a state, so its lack shows a wrong address or version. */
  async state(signal?: AbortSignal): Promise<string> {
    try {
      return String(await this.get("detector/status/state", signal));
    } catch (error) {
      if (!(error instanceof Missing)) throw error;
      const other = await this.get("/detector/api/version/", signal).catch(() => {});
      throw new DeviceError(
        other
          ? `${this.address} has SIMPLON ${other}, and this driver needs ${VERSION}. Update its firmware.`
          : `${this.address} does not answer as a DECTRIS detector with SIMPLON ${VERSION} does.`,
      );
    }
  }

  /** Gives nothing for an answer that is not JSON. Some commands have an empty one. */
  async #ask(method: string, path: string, { body, signal, seconds = 0 }: Asking): Promise<unknown> {
    const patience = this.options.timeout + seconds;
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), Math.min(1000 * patience, 2 ** 31 - 1));
    let status, text;
    try {
      const whole = path.replace(/^\w+/, (module) => `/${module}/api/${VERSION}`);
      const response = await fetch(`http://${this.address}${whole}`, {
        method,
        ...body !== undefined && { headers: { "content-type": "application/json" }, body: JSON.stringify(body) },
        redirect: "manual",
        client: this.#client,
        signal: signal ? AbortSignal.any([signal, late.signal]) : late.signal,
      });
      [status, text] = [response.status, await response.text()];
    } catch (error) {
      signal?.throwIfAborted();
      if (!late.signal.aborted) throw this.#errorFor(error);
      throw new DeviceError(`${this.address} gave no answer to ${path} within ${patience} s.`);
    } finally {
      clearTimeout(timer);
    }
    if (status === 404) throw new Missing(`${this.address} has no ${path}.`);
    if (status > 299) throw new DeviceError(`${this.address} refuses ${path} (${status}): ${text.slice(0, 200)}`);
    return await Promise.try(() => JSON.parse(text)).catch(() => {});
  }

  #errorFor(error: unknown): Error {
    // Gimlet turns the runtime's refusal into the grant that is missing.
    if (error instanceof Deno.errors.NotCapable) return new DeviceError(error.message);
    const whole = messageOf(error instanceof Error && error.cause || error);
    const reason = whole.split(": ").at(-1)!.replace(/ \(os error \d+\)/, "");
    const what = /\(Connect\)/.test(whole)
      ? `Cannot connect to ${this.address}`
      : `The connection to ${this.address} was lost`;
    return new DeviceError(`${what}: ${reason}.`);
  }
}

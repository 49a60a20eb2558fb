import { abortable, sleep } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import type { Backend, Block, Look, LookResult, Read } from "./backend.ts";

export interface OpenOptions {
  /** Wait for what a running scan has not written yet. Without it, every call answers at once, as h5py does. */
  dynamic?: boolean;
  /** Detectors whose frames are looked for in their own files while the scan does not link to them. */
  limaNames?: readonly string[];
  /** Where those frames are, from the scan file's folder. `{scan}` and `{index}` get at least four digits. */
  limaTemplate?: string;
  /** Seconds between two looks at a dynamic file. */
  retryPeriod?: number;
  /** Seconds after which one wait ends with a `RetryTimeoutError`. By default it never does. */
  retryTimeout?: number;
  /** Ends every wait and read with the signal's reason. */
  signal?: AbortSignal;
}

const OPTION_NAMES = ["dynamic", "limaNames", "limaTemplate", "retryPeriod", "retryTimeout", "signal"];
const DEFAULT_PERIOD = 0.05;
const LIMA_TEMPLATE = "scan{scan}/{name}_{index}.h5::/entry_0000/measurement/data";

/** A finished scan that stays unreadable for this long is damaged, and more waiting will not help. */
const DAMAGED_AFTER_MS = 5000;

/** A dynamic file did not get what was waited for within `retryTimeout`. */
export class RetryTimeoutError extends Failure {
  constructor(message: string) {
    super("unavailable", message);
    Object.defineProperty(this, "name", { value: "RetryTimeoutError" });
  }
}

/** Whether a writer may yet cure this error. */
export function isPassing(error: unknown): error is Failure {
  return error instanceof Failure && (error.kind === "missing" || error.kind === "broken");
}

function complaintAbout(options: OpenOptions): string | undefined {
  const { retryPeriod = DEFAULT_PERIOD, retryTimeout = 0, limaNames = [], limaTemplate = LIMA_TEMPLATE } = options;
  const unknown = Object.keys(options).find((name) => !OPTION_NAMES.includes(name));
  if (unknown) return `There is no option ${unknown}. Choose from: ${OPTION_NAMES.join(", ")}.`;
  if (!(Number.isFinite(retryPeriod) && retryPeriod > 0)) return "retryPeriod must be a number of seconds above 0.";
  if (!(typeof retryTimeout === "number" && retryTimeout >= 0)) return "retryTimeout must be a number of seconds.";
  if (!Array.isArray(limaNames)) return 'limaNames must be a list, such as ["cam1"].';
  if (!/\{index\}.*::\//.test(limaTemplate)) return `limaTemplate must have the form ${LIMA_TEMPLATE}.`;
}

/** What the nodes of one opened file share: the way to it, and how long to wait. */
export class Session {
  readonly dynamic: boolean;
  readonly limaNames: readonly string[];
  readonly limaTemplate: string;

  #closing = new AbortController();
  #signal: AbortSignal;

  constructor(private readonly backend: Backend, readonly file: string, private readonly options: OpenOptions) {
    const complaint = complaintAbout(options);
    if (complaint) throw new Failure("invalid", complaint);
    this.dynamic = options.dynamic ?? false;
    this.limaNames = options.limaNames ?? [];
    this.limaTemplate = options.limaTemplate ?? LIMA_TEMPLATE;
    this.#signal = AbortSignal.any([this.#closing.signal, ...options.signal ? [options.signal] : []]);
  }

  close(): void {
    this.#closing.abort(new Failure("aborted", `${this.file} was closed. Open it again to read more.`));
  }

  look(request: Omit<Look, "op">): Promise<LookResult> {
    this.#signal.throwIfAborted();
    return abortable(this.backend({ op: "look", ...request }), this.#signal);
  }

  read(request: Omit<Read, "op">): Promise<Block["data"]> {
    this.#signal.throwIfAborted();
    return abortable(this.backend({ op: "read", ...request }), this.#signal);
  }

  /**
   * The first result of `attempt` that is `enough`. A static file makes one attempt and takes what it gives.
   * `finished` says that the scan in question is known to have ended.
   */
  async wait<T>(
    what: string,
    attempt: () => Promise<T>,
    { enough, finished }: { enough?(result: T): boolean; finished?: boolean } = {},
  ): Promise<T> {
    if (!this.dynamic) return await attempt();
    const { retryPeriod = DEFAULT_PERIOD, retryTimeout = Infinity } = this.options;
    const began = performance.now();
    while (true) {
      let cause = "";
      try {
        const result = await attempt();
        if (enough?.(result) ?? true) return result;
      } catch (error) {
        if (!isPassing(error) || (finished && performance.now() - began > DAMAGED_AFTER_MS)) throw error;
        cause = ` ${error.message}`;
      }
      const left = retryTimeout * 1000 - (performance.now() - began);
      if (left <= 0) {
        const remedy = cause || " Check that the scan is running, or raise retryTimeout.";
        throw new RetryTimeoutError(`Waited ${retryTimeout} s for ${what} in ${this.file}.${remedy}`);
      }
      await sleep(Math.min(retryPeriod, left / 1000), this.#signal);
    }
  }
}

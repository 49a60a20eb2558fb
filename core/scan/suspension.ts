// Makes scans wait while the beam is gone, or while a person says so.
import { failuresOf, Notifier, sleep, startTimer, Topic, Turns } from "../base/async.ts";
import type { SuspendRule } from "../base/config/app-config.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { Log } from "../base/log.ts";
import { Device } from "../hardware/device.ts";
import { driveShutter } from "../hardware/driving.ts";
import { Hardware } from "../hardware/hardware.ts";

/** A signal that is not pushed is also read after each count. A failure between two readings cannot be seen. */
const POLL_MS = 100;
const RETRY_MS = 5000;
const STUCK = "A shutter does not open again.";

/** One rule, and how it stands. */
interface Condition {
  rule: SuspendRule;
  signal: Device;
  /** Why scans must wait, from the failure until the signal has been good for `wait` seconds. */
  reason?: string;
  cancelWait?: () => void;
  /** Staff have overridden it, until it is next good. */
  ignored?: boolean;
}

/** What is wrong with the signal, if anything. Once it has failed, it must pass the rule's stricter bounds. */
function objection({ rule, signal, reason }: Condition): string | undefined {
  const { name, value, unit, fault, offlineBecause } = signal;
  if (offlineBecause || fault) return `${name} is ${fault && !offlineBecause ? `at fault: ${fault}` : "offline."}`;
  const shown = (value: unknown): string =>
    typeof value === "number" ? `${Number(value.toPrecision(6))}${unit ? ` ${unit}` : ""}` : String(value);
  const low = reason ? rule.resume_above ?? rule.below : rule.below;
  const high = reason ? rule.resume_below ?? rule.above : rule.above;
  if (low !== undefined && !(Number(value) >= low)) return `${name} is ${shown(value)}, below ${shown(low)}.`;
  if (high !== undefined && !(Number(value) <= high)) return `${name} is ${shown(value)}, above ${shown(high)}.`;
  if (rule.unless !== undefined && value !== rule.unless) return `${name} is ${shown(value)}, and not ${rule.unless}.`;
}

export class Suspension {
  /** A sentence for each suspension and each resumption. */
  readonly news = new Topic<string>();
  /** Whenever `reason` may have changed. */
  readonly changes = new Topic<void>();
  /** A shutter that should have closed and has not. */
  onUnsafe: (trouble: string) => void = () => {};
  #changed = new Notifier();
  #conditions: Condition[];
  #byPerson?: string;
  /** Set from a suspension until its shutters are open again. */
  #suspended?: string;
  /** Counts the suspensions, so that one that has come and gone is still seen. */
  #count = 0;
  #shutters = new Turns();
  #stopping = new AbortController();

  constructor(rules: readonly SuspendRule[], private readonly hardware: Hardware, private readonly log: Log) {
    this.#conditions = rules.map((rule) => ({ rule, signal: hardware.get(rule.signal) }));
    this.changes.listen(() => this.#changed.notify());
  }

  /** Why scans wait, or null. */
  get reason(): string | null {
    return this.#cause ?? this.#suspended ?? null;
  }

  /** Reads each signal once, so that nothing starts before it is known, and follows it from then on. */
  async start(): Promise<void> {
    await this.#read(this.#conditions);
    for (const condition of this.#conditions) this.#judge(condition);
    this.hardware.changes.listen(({ now }) => {
      for (const condition of this.#conditions) if (condition.signal.name === now.id) this.#judge(condition);
    });
    const { signal } = this.#stopping;
    const poll = async (): Promise<void> => {
      while (this.#conditions.length) await sleep(POLL_MS, signal).then(() => this.#read(this.#polled));
    };
    poll().catch((error) => signal.aborted || Promise.reject(error));
  }

  close(): void {
    this.#stopping.abort();
    for (const { cancelWait } of this.#conditions) cancelWait?.();
  }

  /** Waits while suspended. Returns a mark for `isClearSince` and `confirm`. */
  async checkpoint(signal: AbortSignal): Promise<number> {
    await this.#changed.until(() => this.reason === null, signal);
    return this.#count;
  }

  isClearSince(mark: number): boolean {
    return this.#count === mark && this.reason === null;
  }

  /** The same, after a fresh look at the signals that are not pushed. */
  async confirm(mark: number): Promise<boolean> {
    if (this.isClearSince(mark)) await this.#read(this.#polled);
    return this.isClearSince(mark);
  }

  /** Whether a suspension closes this shutter. */
  guards({ name }: Device): boolean {
    return this.#conditions.some(({ rule }) => rule.close.includes(name));
  }

  suspend(user: string, why?: string): void {
    this.#byPerson = `Suspended by ${user}${why ? `: ${why}` : "."}`;
    this.#update(this.#conditions);
  }

  /** Ends a person's suspension, and the wait after a signal's return. With `force`, failed signals are ignored. */
  resume(force: boolean): void {
    const failing = this.#conditions.filter((condition) => condition.reason && objection(condition));
    if (failing.length && !force && !this.#byPerson) {
      throw new Failure(
        "conflict",
        `${failing[0]!.reason} It resumes by itself when that is over. Staff can force it.`,
      );
    }
    this.#byPerson = undefined;
    for (const condition of this.#conditions) {
      if (failing.includes(condition) && !force) continue;
      condition.cancelWait?.();
      Object.assign(condition, { reason: undefined, cancelWait: undefined, ignored: failing.includes(condition) });
    }
    if (force) this.keepClosed(true);
    this.#update();
  }

  /** Whoever aborts expects stillness, so the shutters that a suspension has closed then stay closed. */
  keepClosed(onlyIfStuck = false): void {
    if (onlyIfStuck && !this.#suspended?.startsWith(STUCK)) return;
    for (const device of this.hardware.devices.values()) {
      if (device.shutterOrder === "reopen") device.shutterOrder = "close";
    }
  }

  get #cause(): string | undefined {
    return this.#byPerson ?? this.#conditions.find(({ reason }) => reason)?.reason;
  }

  /** One that is offline has failed already, and is left to the hardware's own polling. */
  get #polled(): Condition[] {
    return this.#conditions.filter(({ signal }) => !signal.offlineBecause && !signal.can("watch"));
  }

  /** A signal that cannot be read is marked as offline, which is judged like any other change. */
  async #read(conditions: Condition[]): Promise<void> {
    if (conditions.length) await Promise.allSettled(conditions.map(({ signal }) => this.hardware.refresh(signal)));
  }

  #judge(condition: Condition): void {
    const wrong = objection(condition);
    condition.ignored &&= wrong !== undefined;
    if (wrong && !condition.ignored) {
      const isNew = !condition.reason || condition.cancelWait !== undefined;
      condition.cancelWait?.();
      condition.cancelWait = undefined;
      if (!isNew) return;
      condition.reason = wrong;
      this.#update([condition]);
    } else if (!wrong && condition.reason && !condition.cancelWait) {
      const { signal: { name }, rule: { wait } } = condition;
      condition.cancelWait = startTimer(wait * 1000, () => {
        Object.assign(condition, { reason: undefined, cancelWait: undefined });
        this.#update();
      });
      if (wait) condition.reason = `${name} is back, and must stay so for ${wait} s.`;
      this.changes.emit();
    }
  }

  /** `closing` are the conditions whose shutters are to close now. */
  #update(closing: Condition[] = []): void {
    const cause = this.#cause;
    if (cause && closing.length) {
      this.#count++;
      if (!this.#suspended) this.#tell(this.#byPerson ?? `Suspended: ${cause}`);
      this.#suspended = "The shutters are opening.";
      for (const name of new Set(closing.flatMap(({ rule }) => rule.close))) this.#close(this.hardware.get(name));
    } else if (!cause && this.#suspended) this.#shutters.take(() => this.#reopen());
    this.changes.emit();
  }

  /** It does not wait for its turn, since an opening may be slow. Only the reopening waits for it. */
  #close(shutter: Device): void {
    const wasOpen = shutter.shutterOrder === "open" || shutter.shutterOrder === "reopen" ||
      shutter.shutterState === "OPEN";
    shutter.shutterOrder = wasOpen ? "reopen" : "close";
    const closing = driveShutter(this.hardware, shutter, false).catch((error) => {
      if (shutter.shutterOrder !== "open") this.onUnsafe(`A suspension could not close a shutter. ${messageOf(error)}`);
    });
    this.#shutters.take(() => closing);
  }

  async #reopen(): Promise<void> {
    if (this.#cause || !this.#suspended || this.#stopping.signal.aborted) return;
    const count = this.#count;
    const shutters = [...this.hardware.devices.values()].filter(({ shutterOrder }) => shutterOrder === "reopen");
    const [failure] = await failuresOf(shutters.map(async (shutter) => {
      shutter.shutterOrder = "open";
      await driveShutter(this.hardware, shutter, true).catch((error) => {
        if (shutter.shutterOrder === "close") return;
        shutter.shutterOrder = "reopen";
        throw error;
      });
    }));
    if (count !== this.#count) return;
    if (failure) {
      const stuck = `${STUCK} ${messageOf(failure)}`;
      if (this.#suspended !== stuck) this.log.error("hardware", this.#suspended = stuck);
      const cancel = startTimer(
        RETRY_MS,
        () => (this.#stopping.signal.removeEventListener("abort", cancel), this.#update()),
      );
      this.#stopping.signal.addEventListener("abort", cancel);
    } else {
      this.#suspended = undefined;
      this.#tell("Resumed.");
    }
    this.changes.emit();
  }

  #tell(message: string): void {
    this.log.warn("hardware", message);
    this.news.emit(message);
  }
}

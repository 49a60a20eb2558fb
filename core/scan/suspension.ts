// Makes scans wait while the beam is gone, or while a person says so.
import { isDeepStrictEqual } from "node:util";
import { Notifier, sleep, startTimer, Topic } from "../base/async.ts";
import type { SuspendRule } from "../base/config/app-config.ts";
import { Failure } from "../base/errors.ts";
import { type Device, NOT_YET_CONNECTED, type Owner } from "../hardware/device.ts";
import type { Gate } from "../hardware/gate.ts";
import type { Shutter } from "../hardware/shutter.ts";

/** What is not pushed is also read after each count. A failure between two readings cannot be seen. */
const POLL_SECONDS = 0.1;

/** A reason follows its signal's value at this pace, since each change reaches every client. */
const REWORD_MS = 1000;

/** One rule, and how it stands. */
interface Condition {
  rule: SuspendRule;
  signal: Device;
  shutters: Shutter[];
  /** Why scans must wait, from the failure until the signal has been good for `wait` seconds. */
  reason?: string;
  wordedAt: number;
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
  const is = `${name} is ${shown(value)}`;
  const { below, above, resume_above: low, resume_below: high, unless } = rule;
  if (below !== undefined && !(Number(value) >= below)) return `${is}, below ${shown(below)}.`;
  if (above !== undefined && !(Number(value) <= above)) return `${is}, above ${shown(above)}.`;
  if (reason && low !== undefined && Number(value) < low) return `${is}, and must rise to ${shown(low)}.`;
  if (reason && high !== undefined && Number(value) > high) return `${is}, and must fall to ${shown(high)}.`;
  if (unless !== undefined && value !== unless) return `${is}, and not ${unless}.`;
}

/** Whose a suspension is: everyone's if a signal has failed, and else the beamline session's of the person. */
export type Party = "everyone" | number | null;

export class Suspension {
  /** A sentence for each suspension and each resumption. */
  readonly events = new Topic<string>();
  /** The same for logbooks. Causes may overlap, so each party is told of its own. */
  readonly entries = new Topic<{ party: Party; text: string }>();
  /** Whenever `reason` has changed. */
  readonly changes = new Topic<void>();
  #changed = new Notifier();
  #conditions: Condition[] = [];
  #started = false;
  #byPerson?: string;
  #parties = new Set<Party>();
  /** The shutters that it has closed. It is set from a suspension until they are open again. */
  #closed?: Set<Shutter>;
  #told: string | null = null;
  /** Counts the times when a scan may have lost its beam, so that one that has come and gone is still seen. */
  #count = 0;
  #stopping = new AbortController();

  constructor(rules: readonly SuspendRule[], private readonly gate: Gate) {
    this.setRules(rules);
    gate.shutterChanges.listen(({ lost }) => {
      if (lost) this.#count++;
      // The shutter is in the middle of a change of its own.
      queueMicrotask(() => this.#report());
    });
  }

  /** A signal that has failed stays so under a changed rule, until it has passed that rule's bounds and wait. */
  setRules(rules: readonly SuspendRule[]): void {
    const { hardware, shutters } = this.gate;
    const before = new Set(this.#conditions);
    this.#conditions = rules.map((rule) => {
      const signal = hardware.get(rule.signal);
      const closes = rule.close.map((name) => shutters.get(hardware.get(name))!);
      const same = [...before].find((old) => old.signal === signal && isDeepStrictEqual(old.rule, rule));
      if (same && before.delete(same)) return Object.assign(same, { shutters: closes });
      const { reason } = [...before].find((old) => old.signal.name === signal.name && old.reason) ?? {};
      return { rule, signal, shutters: closes, reason, wordedAt: -Infinity };
    });
    for (const { cancelWait } of before) cancelWait?.();
    if (!this.#started) return;
    for (const condition of this.#conditions) this.#judge(condition);
    const failed = this.#conditions.filter(({ reason }) => reason ?? this.#byPerson);
    if (failed.length) this.#begin(failed);
    else this.#lift();
  }

  /** Why scans wait, or null. */
  get reason(): string | null {
    if (this.#cause || !this.#closed) return this.#cause ?? null;
    const stuck = [...this.#closed].find(({ stuck }) => stuck)?.stuck;
    return stuck ? `A shutter does not open again. ${stuck}` : "The shutters are opening.";
  }

  /** Reads each signal once, so that nothing starts before it is known, and follows it from then on. */
  async start(): Promise<void> {
    const { hardware } = this.gate;
    await this.#read(
      this.#conditions.flatMap(({ signal, shutters }) => [signal, ...shutters.map((one) => one.device)]),
    );
    this.#started = true;
    for (const condition of this.#conditions) this.#judge(condition);
    hardware.changes.listen(({ now }) => {
      for (const condition of this.#conditions) if (condition.signal.name === now.id) this.#judge(condition);
    });
    const { signal } = this.#stopping;
    const asking = new Set<Device>();
    const poll = async (): Promise<void> => {
      while (true) {
        await this.#changed.until(() => this.#conditions.length + this.gate.shutters.size > 0, signal);
        await sleep(POLL_SECONDS, signal);
        for (const condition of this.#conditions) if (condition.reason) this.#judge(condition);
        // Each has its own pace, so that one that hangs does not hide the failure of another.
        for (const device of this.#polled(({ owners }) => owners.size > 0).filter((device) => !asking.has(device))) {
          asking.add(device);
          this.#read([device]).then(() => asking.delete(device));
        }
      }
    };
    poll().catch((error) => signal.aborted || Promise.reject(error));
  }

  close(): void {
    this.#stopping.abort();
    for (const { cancelWait } of this.#conditions) cancelWait?.();
  }

  /** Waits while suspended. */
  async pass(signal: AbortSignal): Promise<void> {
    await this.#changed.until(() => this.reason === null, signal);
  }

  /** The same before a scan's point. It throws if the scan has lost a shutter, and else gives a mark for `confirm`. */
  async checkpoint(owner: Owner, signal: AbortSignal): Promise<number> {
    const shutters = [...this.gate.shutters.values()];
    const isClear = (): boolean => {
      signal.throwIfAborted();
      for (const condition of this.#conditions) for (const shutter of condition.shutters) shutter.join(owner);
      return this.reason === null && shutters.every(({ owners, settled }) => settled || !owners.has(owner));
    };
    while (!isClear()) await this.#changed.next(signal);
    for (const shutter of shutters) {
      const objection = shutter.objectionFor(owner);
      if (objection) throw new Failure("conflict", objection);
    }
    return this.#count;
  }

  isClearSince(mark: number): boolean {
    return this.#count === mark && this.reason === null;
  }

  /** The same, after a fresh look at the signals that are not pushed, and at the shutters that the owner needs. */
  async confirm(mark: number, owner: Owner): Promise<boolean> {
    if (this.isClearSince(mark)) await this.#read(this.#polled(({ owners }) => owners.has(owner)));
    return this.isClearSince(mark);
  }

  /** Whether a suspension closes this shutter. */
  guards(shutter: Device): boolean {
    return this.#conditions.some(({ rule }) => rule.close.includes(shutter.name));
  }

  suspend(user: string, why?: string, sessionid: number | null = null): void {
    const text = `Suspended by ${user}${why ? `: ${why}` : "."}`;
    if (text !== this.#byPerson) this.#enter(sessionid, text);
    this.#byPerson = text;
    this.#begin(this.#conditions);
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
    for (const shutter of this.#closed ?? []) if (force && shutter.stuck) shutter.keepShut("did not open again", true);
    this.#lift();
  }

  /** Whoever aborts expects stillness, so shutters that are shut stay so, unless another running item needs them. */
  keepClosed(): void {
    for (const shutter of this.gate.shutters.values()) shutter.keepShut("was kept shut after an abort");
  }

  get #cause(): string | undefined {
    return this.#byPerson ?? this.#conditions.find(({ reason }) => reason)?.reason;
  }

  /** What is offline has failed already, and is left to the hardware's own polling. */
  #polled(isNeeded: (shutter: Shutter) => boolean): Device[] {
    const signals = this.#conditions.map(({ signal }) => signal).filter((signal) => !signal.can("watch"));
    const shutters = [...this.gate.shutters.values()].filter((shutter) => shutter.settled && isNeeded(shutter));
    return [...signals, ...shutters.map(({ device }) => device)].filter(({ offlineBecause }) => !offlineBecause);
  }

  /** What cannot be read is marked as offline, which is judged like any other change. */
  async #read(devices: Device[]): Promise<void> {
    const { hardware } = this.gate;
    if (devices.length) {
      await Promise.allSettled(devices.map((one) => one.inputs ? hardware.refresh(one) : hardware.read(one)));
    }
  }

  #judge(condition: Condition): void {
    // The signal of a rule that a reload has just added has not failed before it has been tried.
    if (condition.signal.offlineBecause === NOT_YET_CONNECTED && !this.#closed) return;
    const wrong = objection(condition);
    condition.ignored &&= wrong !== undefined;
    if (wrong && !condition.ignored) {
      const isNew = !condition.reason || condition.cancelWait !== undefined;
      // Only a new number can wait.
      const isLike = wrong.replace(/[-\d.]+/, "") === condition.reason?.replace(/[-\d.]+/, "");
      if (!isNew && isLike && performance.now() - condition.wordedAt < REWORD_MS) return;
      condition.cancelWait?.();
      Object.assign(condition, { reason: wrong, wordedAt: performance.now(), cancelWait: undefined });
      if (isNew) this.#begin([condition]);
      else this.#report();
    } else if (!wrong && condition.reason && !condition.cancelWait) {
      const { signal: { name }, rule: { wait } } = condition;
      condition.cancelWait = startTimer(wait * 1000, () => {
        Object.assign(condition, { reason: undefined, cancelWait: undefined });
        this.#lift();
      });
      if (wait) condition.reason = `${name} is back, and must stay so for ${wait} s.`;
      this.#report();
    }
  }

  /** The shutters of the `failed` conditions close, and stay shut until no cause is left. */
  #begin(failed: Condition[]): void {
    const cause = this.#cause!;
    const isNew = !this.#closed;
    this.#count++;
    this.#closed ??= new Set();
    for (const shutter of failed.flatMap(({ shutters }) => shutters)) this.#closed.add(shutter);
    for (const shutter of this.#closed) shutter.setReason(cause);
    const failure = failed.find(({ reason }) => reason)?.reason;
    if (failure && !this.#parties.has("everyone")) this.#enter("everyone", `Suspended: ${failure}`);
    if (isNew) this.#tell(this.#byPerson ?? `Suspended: ${cause}`);
    this.#report();
  }

  #lift(): void {
    if (!this.#cause && !this.#stopping.signal.aborted) this.#closed?.forEach((one) => one.setReason(undefined));
    this.#report();
  }

  #report(): void {
    if (!this.#cause && this.#closed?.values().every(({ settled }) => settled)) {
      this.#closed = undefined;
      this.#tell("Resumed.");
      const parties = this.#parties.has("everyone") ? ["everyone" as const] : [...this.#parties];
      this.#parties.clear();
      for (const party of parties) this.entries.emit({ party, text: "Resumed." });
    }
    this.#changed.notify();
    const { reason } = this;
    this.gate.suspended = this.#cause !== undefined;
    if (reason === this.#told) return;
    this.#told = reason;
    if (!this.#cause && this.#closed?.values().some(({ stuck }) => stuck)) {
      this.gate.hardware.log.error("hardware", reason!);
    }
    this.changes.emit();
  }

  #enter(party: Party, text: string): void {
    this.#parties.add(party);
    this.entries.emit({ party, text });
  }

  #tell(message: string): void {
    this.gate.hardware.log.warn("hardware", message);
    this.events.emit(message);
  }
}

import type { MotorDriver, MotorReading } from "gimlet";
import { Bell, trouble } from "../_common.ts";
import type { Client, Opened } from "./client.ts";

const STATE = ["RBV", "DRBV", "DMOV", "LLM", "HLM", "VELO", "ACCL", "MSTA", "SPMG", "SET"] as const;
const OUTCOME = ["VAL", "RBV", "LVIO", "LLS", "HLS", "MRES", "RDBD"] as const;
const FIELDS = [...new Set([...STATE, ...OUTCOME, "EGU", "STOP"] as const)];
type Field = typeof FIELDS[number];

/** Bits of MSTA. */
const PROBLEM = 1 << 9;
const COMMUNICATION_ERROR = 1 << 12;

/** The choices of SPMG under which the record takes a target and does not go there. */
const HELD = ["Stop", "Pause"];

/** A limit switch is no fault, since the motor must be able to leave it. */
function faultOf({ MSTA, SET, SPMG }: Record<"MSTA" | "SET" | "SPMG", number>): string | undefined {
  if (MSTA & COMMUNICATION_ERROR) return "The IOC cannot reach its controller (MSTA).";
  if (MSTA & PROBLEM) return "Its controller reports a problem (MSTA).";
  if (SET) return "Its record is in Set mode, where a target would redefine the position. Put SET to Use.";
  if (HELD[SPMG]) return `Its record is held at ${HELD[SPMG]}. Put SPMG to Go.`;
}

/** The motor record. */
export class Motor implements MotorDriver {
  #changed = new Bell();
  #done?: boolean;
  /** How often DMOV has fallen. A short move may be over before anyone looks at its level. */
  #starts = 0;
  #lost?: Error;

  private constructor(
    private readonly fields: Opened<Record<Field, string>>,
    private readonly timeout: number,
    private readonly tolerance: number,
  ) {}

  static async connect(client: Client, record: string, tolerance = Infinity): Promise<Motor> {
    const names = Object.fromEntries(FIELDS.map((field) => [field, `${record}.${field}`])) as Record<Field, string>;
    const motor = new Motor(await client.open(names), client.options.timeout, tolerance);
    try {
      motor.fields.DMOV.watch((news) => motor.#hear(news));
      if (await motor.#until(() => motor.#done !== undefined, motor.timeout)) return motor;
      throw trouble(`The IOC sends no updates of ${names.DMOV}.`);
    } catch (error) {
      motor.close();
      throw error;
    }
  }

  close(): void {
    this.fields.close();
  }

  async read(): Promise<MotorReading> {
    const [now, unit] = await Promise.all([this.#numbers(STATE), this.fields.EGU.text()]);
    return {
      position: now.RBV,
      dial: now.DRBV,
      moving: !now.DMOV,
      // Equal limits are how the record says that it has none.
      limits: now.LLM === now.HLM ? undefined : [now.LLM, now.HLM],
      unit: unit || undefined,
      velocity: now.VELO > 0 ? now.VELO : undefined,
      acceleration: now.VELO > 0 && now.ACCL > 0 ? now.VELO / now.ACCL : undefined,
      fault: faultOf(now),
    };
  }

  async move(target: number, signal: AbortSignal): Promise<void> {
    // The end of an earlier move must not be taken for the end of this one.
    await this.#until(() => this.#done!, Infinity, signal);
    const before = await this.#numbers(["VAL", "RBV", "MRES", "RDBD", "MSTA", "SET", "SPMG"]);
    const fault = faultOf(before);
    if (fault) throw trouble(fault);
    const slack = Math.max(Math.abs(before.MRES), before.RDBD, 1e-9 * Math.abs(target));
    if (before.VAL === target && Math.abs(before.RBV - target) <= Math.min(slack, this.tolerance)) return;

    signal.throwIfAborted();
    const starts = this.#starts;
    let refusal: unknown;
    this.fields.VAL.put(target).catch((error) => (refusal = error, this.#changed.ring()));
    // DMOV is still 1 for a moment after the put, and not every IOC holds its answer back until the motor is there.
    const started = await this.#until(() => this.#starts > starts || refusal !== undefined, this.timeout, signal);
    if (refusal) throw refusal;
    await this.#until(() => this.#done!, Infinity, signal);
    await this.#judge(before.RBV, target, slack, started);
  }

  async stop(): Promise<void> {
    await this.fields.STOP.putNow(1);
    // A heavy stage may still be slowing down after this. The next move waits for it.
    await this.#until(() => this.#done!, this.timeout / 2);
  }

  /** The record ends a move in the same way whether or not it arrived. */
  async #judge(from: number, target: number, slack: number, started: boolean): Promise<void> {
    const { VAL, RBV, LVIO, LLS, HLS } = await this.#numbers(OUTCOME);
    const where = `at ${Number(RBV.toPrecision(10))}, and not at ${Number(target.toPrecision(10))}`;
    if (Math.abs(RBV - target) > slack) {
      if (target > RBV ? HLS : LLS) {
        throw trouble(`It is on its ${target > RBV ? "high" : "low"} limit switch ${where}.`);
      }
      if (LVIO && Math.abs(RBV - from) <= slack) {
        throw trouble(`The record refused the target for its limits (LVIO). It is ${where}.`);
      }
      if (Math.abs(VAL - target) > slack) throw trouble(`It was stopped or sent elsewhere. It is ${where}.`);
      if (!started) throw trouble(`It did not start within ${this.timeout} s. It is ${where}.`);
    }
    if (Math.abs(RBV - target) > this.tolerance) throw trouble(`It came to rest ${where} ± ${this.tolerance}.`);
  }

  #hear(news: number | Error): void {
    if (news instanceof Error) this.#lost = news;
    else {
      this.#done = news !== 0;
      if (!this.#done) this.#starts++;
    }
    this.#changed.ring();
  }

  #until(condition: () => boolean, seconds: number, signal?: AbortSignal): Promise<boolean> {
    const met = (): boolean => {
      if (this.#lost) throw this.#lost;
      return condition();
    };
    return this.#changed.until(met, seconds, signal);
  }

  async #numbers<Name extends Field>(names: readonly Name[]): Promise<Record<Name, number>> {
    return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await this.fields[name].number()])));
  }
}

// Drives a motor record. Its writes ask for no put-callback: one would wait behind the record's forward links, and
// make other clients' stops wait behind the move.
import type { MotorDriver, MotorReading } from "gimlet";
import { DeviceError, messageOf, poll } from "gimlet/kit";
import { LastLook } from "../_sharing.ts";
import type { PvSet } from "./client.ts";
import { Monitor } from "./monitor.ts";
import * as record from "./motor-record.ts";
import { numberIn, type Pv, readNumber, readNumbers, readText, rounded } from "./pv.ts";

export interface MotorSettings {
  pv: string;
  tolerance?: number;
  home?: "forward" | "reverse";
  readback_interval?: number;
}

const OTHERS = ["EGU", "SDIS", "OFF", "FOFF", "VBAS", "VMAX", "HOMF", "HOMR"] as const;
const NUMBERS = [...new Set([...record.STATE, ...record.PROGRESS])];
const FIELDS = [...NUMBERS, ...OTHERS];
type Newer = typeof record.NEWER[number];
type Usual = Exclude<typeof FIELDS[number], Newer>;
type Fields = Record<Usual, Pv> & Record<Newer, Pv | undefined>;

/** How often a move looks for a fault, under which DMOV would never rise. */
const LOOK_SECONDS = 0.2;

/** Most IOCs poll a moving motor ten times a second. */
const USUAL_READBACK_SECONDS = 0.1;

export class Motor implements MotorDriver {
  close?: () => void;
  home?: MotorDriver["home"];

  #done!: Monitor;
  /** How often DMOV has fallen. A short move may be over before anyone looks at its level. */
  #starts = 0;
  /** Our command that the IOC has not yet acknowledged, and our target that the motor has not yet been to. */
  #unacknowledged?: Promise<void>;
  #target?: number;
  #arrival = new LastLook<[Record<typeof record.STATE[number], number>, string, number?]>();

  private constructor(
    private readonly fields: Fields,
    private readonly urgentStop: Pv,
    private readonly timeout: number,
    private readonly tolerance?: number,
    private readonly interval = USUAL_READBACK_SECONDS,
  ) {}

  static async connect(pvs: PvSet, { pv, tolerance, home, readback_interval }: MotorSettings): Promise<Motor> {
    // One name is searched for first, so that a motor that is absent does not flood the network.
    const urgentStop = await pvs.open(`${pv}.STOP`, "stops");
    const usual = FIELDS.filter((field): field is Usual => !record.NEWER.includes(field as Newer));
    const found = await Promise.all([pvs.all(`${pv}.`, usual), pvs.some(`${pv}.`, record.NEWER, urgentStop)]);
    const motor = new Motor({ ...found[0], ...found[1] }, urgentStop, pvs.timeout, tolerance, readback_interval);
    motor.#done = await Monitor.start(motor.fields.DMOV, pvs.timeout, (done) => done || motor.#starts++);
    if (home) motor.home = (signal) => motor.#home(motor.fields[home === "forward" ? "HOMF" : "HOMR"], signal);
    return motor;
  }

  async read(): Promise<MotorReading> {
    this.urgentStop.requireConnected();
    const [now, unit, time] = this.#arrival.take() ?? await this.#look(record.STATE);
    return {
      position: now.RBV,
      time,
      interval: this.interval,
      dial: now.DRBV,
      moving: !now.DMOV,
      limits: record.travelOf(now),
      unit: unit || undefined,
      velocity: now.VELO > 0 ? now.VELO : undefined,
      acceleration: now.VELO > 0 && now.ACCL > 0 ? now.VELO / now.ACCL : undefined,
      backlash: record.backlashOf(now) || undefined,
      tolerance: this.tolerance ?? (now.RDBD > 0 ? now.RDBD : undefined),
      fault: await this.#faultOf(now),
    };
  }

  async move(target: number, signal: AbortSignal): Promise<void> {
    const before = await this.#readiness(signal);
    const near = Math.min(record.deadbandOf(before, target), this.tolerance ?? Infinity);
    if (before.VAL === target && Math.abs(before.RBV - target) <= near) return;
    this.#target = target;
    const { started, after } = await this.#run(this.fields.VAL, target, before, signal);
    this.#target = undefined;
    record.judge(after, { from: before.RBV, target, started, tolerance: this.tolerance });
  }

  async stop(): Promise<void> {
    // A command that is still on its way would arrive after the urgent stop, so another follows it.
    await Promise.all([this.urgentStop.write(1), this.#unacknowledged && this.fields.STOP.write(1)]);
    // A heavy stage may still be slowing down after this. The next move waits for it.
    const first = await this.#progress();
    let now = first;
    await poll(async () => {
      now = await this.#progress();
      return Boolean(now.DMOV) || record.postpones(now) && !now.MOVN;
    }, this.timeout / 2);
    // A record that cannot act on STOP keeps our target, and would go there once it can.
    const kept = now.VAL === this.#target && (record.postpones(now) || record.isStranded(now, first));
    this.#target = undefined;
    if (kept && !record.redefines(now)) await this.fields.VAL.write(now.RBV);
  }

  async setVelocity(velocity: number): Promise<void> {
    const { VBAS, VMAX } = await readNumbers(this.fields, ["VBAS", "VMAX"]);
    if (velocity < VBAS) {
      throw new DeviceError(`It cannot go at ${rounded(velocity)}: its lowest velocity (VBAS) is ${VBAS}.`);
    }
    if (VMAX && velocity > VMAX) {
      throw new DeviceError(`It cannot go at ${rounded(velocity)}: its highest velocity (VMAX) is ${VMAX}.`);
    }
    await this.fields.VELO.write(velocity);
    const taken = await readNumber(this.fields.VELO);
    if (Math.abs(taken - velocity) > 1e-6 * velocity) {
      throw new DeviceError(`Its record made ${taken} of VELO ${velocity}.`);
    }
  }

  /** By one write to OFF. Going through Set mode would take three, and a crash could leave the record in it. */
  async setPosition(position: number): Promise<void> {
    const { OFF, FOFF, RBV, DMOV } = await readNumbers(this.fields, ["OFF", "FOFF", "RBV", "DMOV"]);
    if (!DMOV) throw new DeviceError("It is moving. Set its position when it is at rest.");
    if (FOFF) throw new DeviceError("Its record's offset is frozen. Put FOFF to Variable.");
    await this.fields.OFF.write(OFF + position - RBV);
  }

  async #home(button: Pv, signal: AbortSignal): Promise<void> {
    const before = await this.#readiness(signal);
    let stopped = false;
    using _stops = await Monitor.start(this.fields.STOP, this.timeout, (pressed) => stopped ||= Boolean(pressed));
    stopped = false;
    try {
      const { started, after } = await this.#run(button, 1, before, signal);
      if (!started) throw new DeviceError("It did not start to home. It may be on the limit switch on that side.");
      const where = `at ${rounded(after.RBV)}`;
      if (stopped) throw new DeviceError(`It was stopped ${where}, before it was home.`);
      const onSwitch = after.HLS || after.LLS;
      if (onSwitch && !(after.MSTA & record.HOMED)) {
        throw new DeviceError(`It is on a limit switch ${where}, and not homed.`);
      }
    } catch (error) {
      // The record keeps a request that it could not start on.
      if (!(await this.#progress()).MIP && await readNumber(button)) await button.write(0);
      throw error;
    }
  }

  /** Waits for an earlier move, whose end must not be taken for that of the next. Throws if the motor is at fault. */
  async #readiness(signal: AbortSignal): Promise<record.Progress> {
    let earlier: record.Progress | undefined;
    while (true) {
      const now = await this.#progress();
      const fault = await this.#faultOf(now);
      if (fault) throw new DeviceError(fault);
      if (now.DMOV ? this.#done.value : earlier && record.isStranded(now, earlier)) {
        // A stop that came while the record was disabled is still there, and would swallow the command.
        if (now.STOP) await this.fields.STOP.write(0);
        return now;
      }
      earlier = await this.#done.until(Boolean, LOOK_SECONDS, signal) ? undefined : now;
      signal.throwIfAborted();
    }
  }

  /** Writes a command, and waits until the motor is at rest again. */
  async #run(
    field: Pv,
    value: number,
    before: record.Progress,
    signal: AbortSignal,
  ): Promise<{ started: boolean; after: record.Progress }> {
    signal.throwIfAborted();
    const starts = this.#starts - (this.#done.value ? 0 : 1);
    this.#unacknowledged = field.write(value);
    await this.#unacknowledged;
    this.#unacknowledged = undefined;
    // In some IOCs DMOV is still 1 for a moment after the write.
    const deadline = performance.now() + this.timeout * 1000;
    while (true) {
      const risen = await this.#done.until((done) => Boolean(done) && this.#starts > starts, LOOK_SECONDS, signal);
      signal.throwIfAborted();
      const [after, unit] = await this.#look(NUMBERS);
      const ended = risen && Boolean(after.DMOV);
      const late = performance.now() > deadline;
      const fault = record.isDisabled(after) ? record.DISABLED : record.faultOf(after);
      // What happens to a motor that has arrived is no failure of its move.
      const arrived = ended && field === this.fields.VAL &&
        Math.abs(after.RBV - value) <= record.deadbandOf(after, value);
      if (fault && !arrived) await this.#giveUp(`${fault} It is at ${rounded(after.RBV)}.`);
      if (late && record.isStranded(after, before)) await this.#giveUp(`It did not start within ${this.timeout} s.`);
      const started = this.#starts > starts || !after.DMOV;
      if (arrived) this.#arrival.keep([after, unit]);
      if (ended || !started && late) return { started, after };
    }
  }

  async #giveUp(reason: string): Promise<never> {
    const more = await this.stop().then(() => "", (error) => ` Its move could not be cancelled: ${messageOf(error)}`);
    throw new DeviceError(reason + more);
  }

  async #faultOf(now: record.Health): Promise<string | undefined> {
    // With a link in SDIS, DISA is only as new as the record's last processing: a move will tell.
    const disabled = record.isDisabled(now) && !/[a-z]/i.test(await readText(this.fields.SDIS));
    return disabled ? record.DISABLED : record.faultOf(now);
  }

  /** With the unit, and the time at which the record took its RBV. */
  async #look<Key extends keyof Fields>(keys: readonly Key[]): Promise<[Record<Key, number>, string, number?]> {
    const others = readNumbers(this.fields, keys.filter((key) => key !== "RBV"));
    const [now, readback, unit] = await Promise.all([others, this.fields.RBV.read(), readText(this.fields.EGU)]);
    return [{ ...now, RBV: numberIn(readback) }, unit, readback.time];
  }

  #progress(): Promise<record.Progress> {
    return readNumbers(this.fields, record.PROGRESS);
  }
}

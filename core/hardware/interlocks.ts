// The rules of hardware.yml that forbid a combination of positions and values.
import { isDeepStrictEqual } from "node:util";
import { Turns } from "../base/async.ts";
import type { Condition } from "../base/config/hardware-config.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { Slices } from "../base/slices.ts";
import { quote, suggest } from "../base/text.ts";
import { unixNow } from "../base/time.ts";
import { type Device, nearlyEqual, type Way, withInputs } from "./device.ts";
import type { SignalValue } from "./driver-answers.ts";
import type { Hardware } from "./hardware.ts";
import { Links, type Row } from "./links.ts";
import { depthIn, mayHold, misfit, type Span, spanOfCalculated, spanOfReal, type Ways } from "./spans.ts";

interface Term {
  device: Device;
  condition: Condition;
  /** The real devices that it follows. */
  real: Device[];
}

export interface Rule {
  name: string;
  reason: string;
  terms: Term[];
  /** `due` is on the clock of `performance.now()`, and `until` is in seconds since 1970. */
  override?: { user: string; reason: string; until: number; due: number };
}

interface Violation {
  rule: Rule;
  device: Device;
  /** Why an input counts against the move without having been seen to. */
  unknown?: string;
}

/** Whether a way leaves a zone that its devices are in, or at least leads towards its edge. */
function leadsOut(moved: [Condition, Span][]): boolean {
  let gains = false;
  for (const [condition, span] of moved) {
    if ("unknown" in span || span.to === undefined) return false;
    const [before, after] = [depthIn(condition, span.from), depthIn(condition, span.to)];
    const same = nearlyEqual(before, after);
    if (!(before > 0) || !(same || after < before)) return false;
    gains ||= !same;
  }
  return gains;
}

function refusal({ rule, device, unknown }: Violation, target: SignalValue | undefined): Failure {
  const shown = typeof target === "number" ? device.shown(target) : target;
  const verb = device.type === "motor" ? "move to" : "be set to";
  const action = device.type === "shutter" ? "open" : target === undefined ? "go on" : `${verb} ${shown}`;
  const since = unknown ? `, since ${unknown}` : "";
  return new Failure(
    "invalid",
    `${device.name} cannot ${action}: the interlock ${rule.name} forbids it${since}. ${rule.reason}`,
  );
}

export class Interlocks {
  rules: Rule[] = [];
  #byDevice = new Map<Device, Rule[]>();
  /** Two moves that are each allowed alone must not be judged at the same moment. */
  #turns = new Turns();

  constructor(private readonly hardware: Hardware) {}

  /** Takes the rules of the hardware's config. An override lasts while its rule forbids the same. */
  configure(): void {
    const { hardware, rules: before } = this;
    const forbidden = (terms: Term[]): unknown => terms.map(({ device, condition }) => [device.name, condition]);
    this.#byDevice.clear();
    this.rules = Object.entries(hardware.config.interlocks).map(([name, { forbid, reason }]) => {
      const terms = Object.entries(forbid).map(([id, condition]) => {
        const device = hardware.get(id);
        return { device, condition, real: withInputs([device]).filter(({ inputs }) => !inputs) };
      });
      // A real device costs no call, and may spare that of a calculation.
      terms.sort((a, b) => a.device.depth - b.device.depth);
      const same = before.find((rule) =>
        rule.name === name && isDeepStrictEqual(forbidden(rule.terms), forbidden(terms))
      );
      return { name, reason, terms, override: same?.override };
    });
    for (const rule of this.rules) {
      for (const device of new Set(rule.terms.flatMap(({ real }) => real))) {
        this.#byDevice.set(device, [...this.#byDevice.get(device) ?? [], rule]);
      }
    }
  }

  get(name: string): Rule {
    const rule = this.rules.find((rule) => rule.name === name);
    if (rule) return rule;
    const known = this.rules.map((rule) => rule.name);
    throw new Failure("missing", `There is no interlock ${quote(name)}. ${suggest(name, known)}`);
  }

  /** With 0 seconds, the rule is in force again. */
  override(rule: Rule, user: string, seconds: number, reason: string): void {
    const until = unixNow() + seconds;
    rule.override = seconds ? { user, reason, until, due: performance.now() + seconds * 1000 } : undefined;
    const action = seconds ? `overridden for ${seconds} s by ${user}: ${reason}` : `put back in force by ${user}.`;
    this.hardware.log.warn("hardware", `The interlock ${rule.name} is ${action}`);
  }

  isInForce({ override }: Rule): boolean {
    return !override || performance.now() >= override.due;
  }

  concern(device: Device): boolean {
    return this.#byDevice.has(device);
  }

  /**
   * Throws unless the ways are allowed, and else gives each device its own. Readings up to `maxAgeMs` old will do.
   * Whatever takes a call goes through `wait`, which a stop cuts short.
   */
  async admit(ways: Ways, maxAgeMs: number, wait: <T>(work: Promise<T>) => Promise<T>): Promise<void> {
    const { rules: all } = this;
    const rules = this.#atRisk(ways);
    const begin = (): void => ways.forEach((way, device) => device.way = way);
    // No rule can hold on these ways, whatever else is admitted meanwhile.
    if (rules.length === 0) return begin();
    const reading = this.#read(rules, ways, maxAgeMs);
    if (reading) await wait(reading);
    const calculates = rules.some(({ terms }) => terms.at(-1)!.device.inputs);
    const isAdmitted = await this.#turns.take(async () => {
      const violation = this.#violation(rules, ways);
      this.#refuse(await (calculates ? wait(violation) : violation), ways);
      if (this.rules === all) begin();
      return this.rules === all;
    });
    // A reload has come between, and may have brought another rule.
    if (!isAdmitted) await this.admit(ways, maxAgeMs, wait);
  }

  /** Why a device that is on its way must stop, since something else has changed or an override has ended. */
  async objectionTo(device: Device, way: Way, maxAgeMs: number): Promise<Failure | undefined> {
    const fromHere = (): Ways => new Map([[device, { ...way, from: device.value! }]]);
    const rules = this.#atRisk(fromHere());
    await this.#read(rules, fromHere(), maxAgeMs);
    const violation = await this.#violation(rules, fromHere());
    // Near its end, a way that leads out of a zone no longer shows that.
    if (!violation || !await this.#violation([violation.rule], new Map([[device, way]]))) return undefined;
    return refusal(violation, undefined);
  }

  /** Checks a scan before it starts. Its points come in batches, as the targets of the real devices. */
  async checkPath(batches: AsyncIterable<Row<SignalValue>[]>): Promise<void> {
    const found = await this.#violationOn(batches);
    if (found) this.#refuse(...found);
  }

  /** Whether the way through these points would pass that check. */
  async allow(points: Row<SignalValue>[]): Promise<boolean> {
    return !await this.#violationOn([points]);
  }

  async #violationOn(
    batches: AsyncIterable<Row<SignalValue>[]> | Row<SignalValue>[][],
  ): Promise<[Violation, Ways] | undefined> {
    const slices = new Slices();
    const at = new Map<Device, SignalValue>();
    const waysTo = (row: Row<SignalValue>): Ways =>
      new Map([...row].map(([device, to]) => [device, device.wayTo(to, at.get(device))]));
    let maxAgeMs = 0;
    for await (const rows of batches) {
      const steps = rows.map((row) => {
        const ways = waysTo(row);
        row.forEach((to, device) => at.set(device, to));
        return ways;
      });
      const hull = hullOf(steps);
      const rules = this.#atRisk(hull);
      await this.#read(rules, hull, maxAgeMs);
      if (rules.length) maxAgeMs = 1000;
      for (const ways of await this.#violation(rules, hull) ? steps : []) {
        const violation = await this.#violation(rules, ways);
        if (violation) return [violation, ways];
        await slices.pause();
      }
      await slices.pause();
    }
  }

  /** A calculated zone would shift with its inputs' offsets, so those are not changed while its rule is in force. */
  checkZeroing(motor: Device): void {
    const shifts = ({ device, real }: Term): boolean => device.inputs !== undefined && real.includes(motor);
    const rule = this.#byDevice.get(motor)?.find((rule) => this.isInForce(rule) && rule.terms.some(shifts));
    if (!rule) return;
    const problem = `The interlock ${rule.name} is calculated from ${motor.name}, and would shift with its offset.`;
    throw new Failure("invalid", `${problem} Staff can override the interlock first.`);
  }

  /** The same for the options of a calculation. */
  checkOptions(calculated: Device): void {
    const shifts = ({ device }: Term): boolean => withInputs([device]).some((one) => calculated.siblings.includes(one));
    const rule = this.rules.find((rule) => this.isInForce(rule) && rule.terms.some(shifts));
    if (!rule) return;
    const problem = `The interlock ${rule.name} is calculated with these options, and would shift with them.`;
    throw new Failure("invalid", `${problem} Staff can override the interlock first.`);
  }

  #refuse(violation: Violation | undefined, ways: Ways): void {
    if (!violation) return;
    const target = ways.get(violation.device)!.to;
    this.hardware.refuse(violation.device, target, refusal(violation, target));
  }

  /** The rules that the ways concern, less those that one of the ways keeps clear of. That takes no reading. */
  #atRisk(ways: Ways): Rule[] {
    const rules = new Set<Rule>();
    for (const [device, { from, to, via }] of ways) {
      if (via.length === 0 && nearlyEqual(from, to) && device.type !== "shutter") continue;
      for (const rule of this.#byDevice.get(device) ?? []) if (this.isInForce(rule)) rules.add(rule);
    }
    const keepsClear = ({ device, condition }: Term): boolean => {
      const span = ways.has(device) && !misfit(condition, device) ? spanOfReal(device, ways) : undefined;
      return span !== undefined && "values" in span && !mayHold(condition, span.values);
    };
    return [...rules].filter(({ terms }) => !terms.some(keepsClear));
  }

  /** An input that cannot be read is marked as offline, which counts against the move. */
  #read(rules: Rule[], ways: Ways, maxAgeMs: number): Promise<unknown> | undefined {
    const stale = new Set<Device>();
    const oldest = performance.now() - maxAgeMs;
    for (const { terms } of rules) {
      for (const { real } of terms) {
        for (const device of real) {
          if (!ways.has(device) && !device.offlineBecause && device.readAt <= oldest) stale.add(device);
        }
      }
    }
    return stale.size ? Promise.allSettled([...stale].map((device) => this.hardware.read(device))) : undefined;
  }

  async #violation(rules: Rule[], ways: Ways): Promise<Violation | undefined> {
    for (const rule of rules) {
      const moved: [Condition, Span][] = [];
      let unknown: string | undefined;
      let holds = true;
      for (const term of rule.terms) {
        const { device, condition, real } = term;
        const problem = misfit(condition, device);
        const span = problem
          ? { unknown: problem }
          : device.inputs
          ? await this.#calculate(device, ways)
          : spanOfReal(device, ways);
        if ("unknown" in span) unknown ??= span.unknown;
        else holds = mayHold(condition, span.values);
        if (!holds) break;
        if (real.some((one) => ways.has(one))) moved.push([condition, span]);
      }
      if (!holds || leadsOut(moved)) continue;
      const concerned = [...ways].filter(([device]) => rule.terms.some(({ real }) => real.includes(device)));
      const [device] = concerned.find(([, { from, to }]) => !nearlyEqual(from, to)) ?? concerned[0]!;
      return { rule, device, unknown };
    }
  }

  async #calculate(device: Device, ways: Ways): Promise<Span> {
    try {
      using links = await Links.open(this.hardware, [device]);
      return await spanOfCalculated(device, ways, links);
    } catch (error) {
      return { unknown: `${device.name} cannot be calculated (${messageOf(error)})` };
    }
  }
}

/** One way for each device that covers all of its steps. It has no end, so it leads out of nothing. */
function hullOf(steps: Ways[]): Ways {
  const hull = new Map<Device, Way>();
  for (const ways of steps) {
    for (const [device, { from, to, via }] of ways) {
      const { from: first, via: ends } = hull.get(device) ?? { from, via: [] };
      const all = [...ends, ...via, Number(from), Number(to)];
      hull.set(device, { from: first, via: [Math.min(...all), Math.max(...all)] });
    }
  }
  return hull;
}

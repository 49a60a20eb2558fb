import * as v from "valibot";
import { type Caller, isGranted } from "../actors/caller.ts";
import { startTimer } from "../base/async.ts";
import { DETECTOR_TYPES, VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { ScanBook, type ScanRecord } from "../data/book/scan-book.ts";
import {
  countOnce,
  homeMotor,
  moveDevices,
  passingOwner,
  recalibrate,
  setShutter,
  stopDevice,
} from "../hardware/actions.ts";
import type { Owner } from "../hardware/device.ts";
import { SignalValue } from "../hardware/driver-answers.ts";
import type { Hardware } from "../hardware/hardware.ts";
import { Movers } from "../hardware/movers.ts";
import { Suspension } from "../scan/suspension.ts";
import { service, type Services } from "./service.ts";

const Named = v.object({ name: v.string() });
const named = ({ name }: { name: string }): string[] => [name];
const Real = v.pipe(v.number(), v.finite());
const Target = v.union([Real, v.string(), v.boolean()], "A target is a finite number, a text or a truth value.");

/** What may take as long as an actor does. */
const A_WEEK = 7 * 86_400;

export function hardwareServices(hardware: Hardware, suspension: Suspension, book: ScanBook): Services {
  /** An actor keeps its motors until it ends. A component has them for one call. */
  async function owning<T>(caller: Caller, work: (owner: Owner) => Promise<T>): Promise<T> {
    const owner = caller.run?.owner ??
      { ...passingOwner(hardware, `the component ${caller.plugin}`, caller.origin), brief: true };
    return await work(owner).finally(() => caller.run ?? hardware.release(owner));
  }

  const reading = { params: Named, devices: named, afterAbort: true };
  const changing = { devices: named, control: true, awaited: true };

  return {
    "hardware.list": service({
      params: v.unknown(),
      afterAbort: true,
      handle: (_params, { spec }) =>
        [...hardware.devices.values()].filter(({ name }) => isGranted(spec, name))
          .map(({ name, type, offlineBecause }) => ({ name, type, online: !offlineBecause })),
    }),
    "hardware.detectors": service({
      params: v.object({ names: v.optional(v.array(v.string())) }),
      afterAbort: true,
      handle: ({ names }) => hardware.detectorNames(names),
    }),
    "hardware.motor": service({
      ...reading,
      async handle({ name }) {
        const { value, motorState, limits, reading, calibration } = await hardware.refresh(
          hardware.get(name, ["motor"]),
        );
        return {
          position: value,
          state: motorState,
          limits,
          velocity: reading!.velocity,
          dial: reading!.dial,
          ...calibration,
        };
      },
    }),
    "hardware.setPoint": service({
      ...reading,
      async handle({ name }) {
        using movers = await Movers.open(hardware, [hardware.get(name, ["motor"])]);
        return (await movers.setPoints())[0];
      },
    }),
    "hardware.unit": service({
      ...reading,
      handle: async ({ name }) => (await hardware.refresh(hardware.get(name, VALUE_TYPES))).unit,
    }),
    "hardware.move": service({
      ...changing,
      params: v.object({
        positions: recordOf(v.string(), Target),
        relative: v.optional(v.boolean()),
        velocity: v.optional(v.pipe(Real, v.gtValue(0))),
        /** The type that the plugin took the device for. */
        as: v.optional(v.picklist(["motor", "signal"])),
      }),
      devices: ({ positions }) => Object.keys(positions),
      handle({ positions, as, ...how }, caller) {
        for (const name of as ? Object.keys(positions) : []) hardware.get(name, [as!]);
        return owning(caller, (owner) => moveDevices(hardware, positions, { ...how, owner, signal: caller.signal }));
      },
    }),
    "hardware.home": service({
      ...changing,
      params: Named,
      handle: ({ name }, caller) =>
        owning(caller, (owner) => homeMotor(hardware, hardware.get(name, ["motor"]), { owner, signal: caller.signal })),
    }),
    "hardware.recalibrate": service({
      ...changing,
      params: v.object({
        name: v.string(),
        position: v.optional(Real),
        offset: v.optional(Real),
        sign: v.optional(v.picklist([1, -1])),
      }),
      handle: ({ name, ...change }, caller) =>
        owning(caller, (owner) => recalibrate(hardware, hardware.get(name, ["motor"]), change, owner)),
    }),
    "hardware.stop": service({
      ...reading,
      handle: ({ name }, { plugin, run }) => stopDevice(hardware, hardware.get(name, ["motor"]), plugin, run?.owner),
    }),
    "hardware.signal": service({
      ...reading,
      async handle({ name }) {
        const { value, fault } = await hardware.refresh(hardware.get(name, ["signal"]));
        if (fault) throw new Failure("unavailable", `${name}: ${fault}`);
        return value;
      },
    }),
    "hardware.until": service({
      params: v.pipe(
        v.strictObject({
          name: v.string(),
          above: v.optional(Real),
          below: v.optional(Real),
          equals: v.optional(Target),
          seconds: v.optional(v.pipe(Real, v.minValue(0)), 0),
          timeout: v.optional(v.pipe(Real, v.gtValue(0))),
        }),
        v.check(({ above, below, equals }) => (above ?? below ?? equals) !== undefined, "Give above, below or equals."),
      ),
      devices: named,
      async handle({ name, above = -Infinity, below = Infinity, equals, seconds, timeout = Infinity }, caller) {
        const device = hardware.get(name, ["signal"]);
        const isMet = (value: SignalValue): boolean =>
          equals === undefined ? Number(value) > above && Number(value) < below : value === equals;
        const late = new AbortController();
        const complaint = (): Failure =>
          new Failure("unavailable", `${name} is still ${device.value} after ${timeout} s.`);
        const cancel = startTimer(timeout * 1000, () => timeout < Infinity && late.abort(complaint()));
        await hardware.until(device, isMet, seconds, AbortSignal.any([caller.signal, late.signal])).finally(cancel);
      },
    }),
    "hardware.shutter": service({
      ...reading,
      handle: async ({ name }) => (await hardware.refresh(hardware.get(name, ["shutter"]))).shutterState,
    }),
    "hardware.setShutter": service({
      ...changing,
      params: v.object({ name: v.string(), open: v.boolean() }),
      afterAbort: ({ open }) => !open,
      async handle({ name, open }, { run, origin, signal }) {
        const shutter = hardware.get(name, ["shutter"]);
        if (open && run && suspension.guards(shutter)) await suspension.checkpoint(signal);
        await setShutter(hardware, shutter, open, origin, open ? signal : undefined).catch((error) => {
          // An aborted actor's own error is not heard any more.
          if (!open && signal.aborted && kindOf(error) !== "denied") {
            run?.owner.onUnsafe(`A shutter may still be open. ${messageOf(error)}`);
          }
          throw error;
        });
      },
    }),
    "hardware.acquire": service({
      params: v.object({ name: v.string(), seconds: v.pipe(v.number(), v.minValue(0), v.maxValue(86_400)) }),
      devices: named,
      awaited: true,
      handle: ({ name, seconds }, caller) =>
        owning(
          caller,
          (owner) => countOnce(hardware, hardware.get(name, DETECTOR_TYPES), seconds, owner, caller.signal),
        ),
    }),
    "hardware.call": service({
      ...changing,
      params: v.object({ name: v.string(), command: v.string(), args: v.array(v.unknown()) }),
      async handle({ name, command, args }, { run, origin, signal }) {
        const device = hardware.get(name);
        hardware.checkRight([device], origin);
        using link = await hardware.link(device);
        if (!device.inputs) await link.connect(device);
        hardware.checkCommand(device, command);
        function startedScan(key: unknown): void {
          if (!run || run.held.disposed) return;
          const onFound = ({ scanid, filename, entry }: ScanRecord): unknown =>
            run.item.scans.push({ scanid, filename, entry });
          run.held.defer(book.adopt(String(key), { item: run.item.uid, sessionid: origin.sessionid }, onFound));
        }
        const params = { command, args, startedScan, print: (text: unknown) => run?.print(String(text)) };
        return await link.call(device, "driver.command", params, {
          signal,
          extraSeconds: device.config.move_timeout ?? A_WEEK,
        });
      },
    }),
  };
}

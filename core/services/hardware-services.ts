import * as v from "valibot";
import { type Caller, isGranted } from "../actors/caller.ts";
import { startTimer } from "../base/async.ts";
import { DETECTOR_TYPES, VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { ScanBook } from "../data/book/scan-book.ts";
import {
  type Action,
  homeMotor,
  moveDevices,
  openShutter,
  previewMove,
  recalibrate,
  runCommand,
} from "../hardware/actions.ts";
import { countOnce, latestCount } from "../hardware/single-counts.ts";
import { setOptions } from "../hardware/adjustments.ts";
import { type Device, type Owner, withInputs } from "../hardware/device.ts";
import { SignalValue } from "../hardware/driver-answers.ts";
import { type Gate, Suspended } from "../hardware/gate.ts";
import { calculationsAmong, outputOf } from "../hardware/links.ts";
import { Movers } from "../hardware/movers.ts";
import { presentPositions } from "../hardware/positions.ts";
import { stopDevice } from "../hardware/stopping.ts";
import { Suspension } from "../scan/suspension.ts";
import { service, type Services } from "./service.ts";

const Named = v.object({ name: v.string() });
const named = ({ name }: { name: string }): string[] => [name];
const Real = v.pipe(v.number(), v.finite());
const Target = v.union([Real, v.string(), v.boolean()], "A target is a finite number, a text or a truth value.");

function authorOf({ run, plugin, origin: { user, staff, sessionid }, since }: Caller) {
  return run?.owner ?? { label: `the component ${plugin}`, actor: plugin, user, staff, sessionid, since, brief: true };
}

function calculationView({ controller, inputs, siblings, description: { metadata } }: Device) {
  const byRole = (devices: (readonly [string, Device])[]): object =>
    Object.fromEntries(devices.map(([role, { name, value, unit }]) => [role, { name, value, unit }]));
  const outputs = byRole(siblings.map((one) => [outputOf(one), one]));
  return { name: controller, inputs: byRole([...inputs!]), outputs, metadata };
}

export function hardwareServices(gate: Gate, suspension: Suspension, book: ScanBook): Services {
  const { hardware } = gate;

  /** An actor keeps its motors until it ends. A component has them for one call. */
  function owning<T>(caller: Caller, work: (action: Action) => Promise<T>): Promise<T> {
    const act = (owner: Owner, signal: AbortSignal): Promise<T> => work({ owner, signal });
    const { run, signal } = caller;
    return run
      ? gate.act(run.owner, signal, (signal) => act(run.owner, signal))
      : gate.actAs(authorOf(caller), signal, act);
  }

  /** The same for a change. One that nobody has asked for waits while the beamline is suspended. */
  async function changingAs<T>(caller: Caller, names: string[], work: (action: Action) => Promise<T>): Promise<T> {
    const waits = (caller.since < 0 || caller.run?.owner.pauses) && !names.every((name) => hardware.get(name).exempt);
    while (true) {
      try {
        return await owning(caller, async (action) => {
          if (waits) await suspension.pass(action.signal);
          return await work(action);
        });
      } catch (error) {
        if (!(error instanceof Suspended)) throw error;
      }
    }
  }

  const reading = { params: Named, devices: named, afterAbort: true };
  const changing = { devices: named, control: true, awaited: true };

  return {
    "hardware.list": service({
      params: v.unknown(),
      afterAbort: true,
      handle: (_params, { spec }) =>
        [...hardware.devices.values()].filter(({ name }) => isGranted(spec, name))
          .map((device) => ({
            ...{ name: device.name, type: device.type, online: !device.offlineBecause },
            ...device.inputs && { inputs: withInputs([device]).flatMap(({ name, inputs }) => inputs ? [] : name) },
          })),
    }),
    "hardware.positions": service({
      params: v.unknown(),
      afterAbort: true,
      async handle(_params, { spec }) {
        const { devices } = await hardware.snapshot();
        return presentPositions(devices.filter(({ name }) => isGranted(spec, name)));
      },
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
        using movers = await Movers.open(gate, [hardware.get(name, VALUE_TYPES)]);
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
        const names = Object.keys(positions);
        return changingAs(caller, names, (action) => moveDevices(gate, positions, { ...how, ...action }));
      },
    }),
    "hardware.preview": service({
      params: v.object({ positions: recordOf(v.string(), Target) }),
      devices: ({ positions }) => Object.keys(positions),
      handle: ({ positions }) => previewMove(gate, positions),
    }),
    "hardware.calculations": service({
      params: v.object({ driver: v.string() }),
      afterAbort: true,
      handle({ driver }, { spec }) {
        const found = calculationsAmong([...hardware.devices.values()]).filter(({ controller, siblings }) =>
          hardware.config.controllers[controller]!.driver === driver &&
          siblings.every(({ name }) => isGranted(spec, name))
        );
        return Promise.all(found.map(async (device) => calculationView(await hardware.refresh(device))));
      },
    }),
    "hardware.home": service({
      ...changing,
      params: Named,
      handle: ({ name }, caller) =>
        changingAs(caller, [name], (action) => homeMotor(gate, hardware.get(name, ["motor"]), action)),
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
        changingAs(caller, [name], (action) => recalibrate(gate, hardware.get(name, ["motor"]), change, action)),
    }),
    "hardware.options": service({
      ...reading,
      handle: async ({ name }) => (await hardware.refresh(hardware.get(name))).description.options ?? {},
    }),
    "hardware.setOptions": service({
      ...changing,
      params: v.object({ name: v.string(), values: recordOf(v.string(), v.unknown()) }),
      // The options are those of all the calculation's devices.
      devices: ({ name }) => hardware.devices.get(name)?.siblings.map((one) => one.name) ?? [],
      handle: ({ name, values }, caller) =>
        changingAs(caller, [name], (action) => setOptions(gate, hardware.get(name), values, action)),
    }),
    "hardware.stop": service({
      ...reading,
      urgent: true,
      handle: ({ name }, caller) =>
        stopDevice(gate, hardware.get(name, ["motor"]), {
          ...authorOf(caller),
          by: caller.plugin,
          own: caller.run?.owner,
        }),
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
    "hardware.open": service({
      ...changing,
      params: Named,
      handle: ({ name }, caller) =>
        changingAs(caller, [name], async (action) => {
          const shutter = hardware.get(name, ["shutter"]);
          if (caller.run && suspension.guards(shutter)) await suspension.pass(action.signal);
          // A person who is behind a component's route is told at once.
          await openShutter(gate, shutter, action, caller.run !== undefined || caller.since < 0);
        }),
    }),
    "hardware.close": service({
      ...changing,
      params: Named,
      afterAbort: true,
      urgent: true,
      async handle({ name }, caller) {
        const shutter = gate.shutters.get(hardware.get(name, ["shutter"]))!;
        await owning(caller, ({ owner }) => shutter.close(owner)).catch((error) => {
          // An aborted actor's own error is not heard any more.
          if (caller.signal.aborted) caller.run?.owner.onUnsafe(`A shutter may still be open. ${messageOf(error)}`);
          throw error;
        });
      },
    }),
    "hardware.acquire": service({
      params: v.object({
        name: v.string(),
        seconds: v.pipe(v.number(), v.minValue(0), v.maxValue(86_400)),
        /** Another's count will do. */
        shared: v.optional(v.boolean()),
      }),
      devices: named,
      awaited: true,
      handle: ({ name, seconds, shared }, caller) =>
        owning(
          caller,
          ({ owner }) =>
            (shared ? latestCount : countOnce)(gate, hardware.get(name, DETECTOR_TYPES), seconds, owner, caller.signal),
        ),
    }),
    "hardware.call": service({
      ...changing,
      params: v.object({ name: v.string(), command: v.string(), args: v.array(v.unknown()) }),
      handle({ name, command, args }, caller) {
        const { run, origin } = caller;
        function startedScan(key: unknown): void {
          if (!run) return;
          const { item, hooks } = run.tree;
          const adopter = { item: item.uid, sessionid: origin.sessionid, staff: origin.staff };
          book.adopt(String(key), adopter, ({ scanid, filename, entry }) => {
            run.addScan({ scanid, filename, entry });
            // A scan that is aborted early is heard of only after its item has ended.
            if (item.ended) hooks.save();
          });
        }
        const call = { command, args, startedScan, print: (text: unknown) => run?.tree.print(String(text)) };
        return changingAs(caller, [name], (action) => runCommand(gate, hardware.get(name), call, action));
      },
    }),
  };
}

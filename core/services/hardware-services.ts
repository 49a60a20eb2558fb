import * as v from "valibot";
import { type Caller, isGranted } from "../actors/caller.ts";
import { recordOf } from "../base/record.ts";
import { countOnce, moveMotors } from "../hardware/actions.ts";
import type { Owner } from "../hardware/device.ts";
import { DETECTOR_TYPES, type Hardware } from "../hardware/hardware.ts";
import { stopMotor } from "../hardware/motors.ts";
import { service, type Services } from "./service.ts";

const Named = v.object({ name: v.string() });
const named = ({ name }: { name: string }): string[] => [name];

export function hardwareServices(hardware: Hardware): Services {
  /** An actor keeps its motors until it ends. A component has them for one call. */
  async function owning<T>(caller: Caller, work: (owner: Owner) => Promise<T>): Promise<T> {
    const owner = caller.run?.owner ?? { label: `the component ${caller.plugin}`, brief: true };
    return await work(owner).finally(() => caller.run ?? hardware.release(owner));
  }

  return {
    "hardware.list": service({
      params: v.unknown(),
      afterAbort: true,
      handle: (_params, { spec }) =>
        [...hardware.devices.values()].filter(({ name }) => isGranted(spec, name))
          .map(({ name, type, offlineBecause }) => ({ name, type, online: !offlineBecause })),
    }),
    "hardware.motor": service({
      params: Named,
      devices: named,
      afterAbort: true,
      async handle({ name }) {
        const { reading, motorState, limits } = await hardware.refresh(hardware.get(name, ["motor"]));
        return { position: reading!.position, state: motorState, limits };
      },
    }),
    "hardware.move": service({
      params: v.object({
        positions: recordOf(v.string(), v.pipe(v.number(), v.finite())),
        relative: v.optional(v.boolean()),
      }),
      devices: ({ positions }) => Object.keys(positions),
      control: true,
      awaited: true,
      handle: ({ positions, relative }, caller) =>
        owning(caller, (owner) => moveMotors(hardware, positions, { owner, signal: caller.signal, relative })),
    }),
    "hardware.stop": service({
      params: Named,
      devices: named,
      afterAbort: true,
      handle: ({ name }, { plugin }) => stopMotor(hardware, hardware.get(name, ["motor"]), plugin),
    }),
    "hardware.shutter": service({
      params: Named,
      devices: named,
      afterAbort: true,
      handle: async ({ name }) => (await hardware.refresh(hardware.get(name, ["shutter"]))).shutterState,
    }),
    "hardware.setShutter": service({
      params: v.object({ name: v.string(), open: v.boolean() }),
      devices: named,
      control: true,
      afterAbort: ({ open }) => !open,
      // The clean-up must not close a shutter whose opening is still on its way.
      awaited: true,
      handle: ({ name, open }) => hardware.setShutter(hardware.get(name, ["shutter"]), open),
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
  };
}

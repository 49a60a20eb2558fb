// A module as a motor, as a counter, and as its commands.
import type { DetectorDriver, MotorDriver } from "gimlet";
import { DeviceError, sleepExactly } from "gimlet/kit";
import { isNumeric, limitsOf } from "./description.ts";
import type { Module, Parameter } from "./module.ts";

function numeric(module: Module, name: string): Parameter {
  const parameter = module.require(name);
  if (isNumeric(parameter.datainfo)) return parameter;
  throw new DeviceError(
    `${parameter.specifier} is of the type ${parameter.datainfo.type}. This device needs a number.`,
  );
}

export function motor(module: Module, tolerance: number | undefined, velocityName: string | undefined): MotorDriver {
  if (!module.accessibles.has("stop") || !module.accessibles.has("target")) {
    throw new DeviceError(`${module.name} is no Drivable, with a target and a stop. Make it a signal.`);
  }
  const [value, target] = [numeric(module, "value"), numeric(module, "target")];
  const velocity = velocityName === undefined ? undefined : numeric(module, velocityName);
  // The standard's `ramp` is per minute.
  const seconds = /\/\s*min$/.test(velocity?.datainfo.unit ?? "/s") ? 60 : 1;
  return {
    async read() {
      // The status comes first, so that a position from on the way never passes for that at rest.
      const [{ busy, fault }, position, speed] = await Promise.all([
        module.status(),
        module.read(value),
        velocity && module.read(velocity),
      ]);
      return {
        ...{ position: position as number, moving: busy, fault, tolerance },
        ...{ unit: module.unitOf(value.datainfo), limits: limitsOf(target.datainfo) },
        velocity: Number(speed) / seconds || undefined,
      };
    },
    async move(to, signal) {
      await module.drive(to, signal, tolerance);
      if (tolerance === undefined) return;
      const position = await module.read(value) as number;
      if (Math.abs(position - to) <= tolerance) return;
      throw new DeviceError(
        `It came to rest at ${position}, and not at ${to} ± ${tolerance}. Its tolerance sets that.`,
      );
    },
    stop: () => module.stop(),
    setVelocity: velocity?.readonly === false
      ? async (to) => void await module.change(velocity, to * seconds)
      : undefined,
  };
}

export function counter(module: Module, name: string): DetectorDriver {
  const parameter = numeric(module, name);
  return {
    data: { unit: module.unitOf(parameter.datainfo) },
    metadata: { secop_node: module.node.description!.equipment_id, secop_parameter: parameter.specifier },
    check: async () => void await module.link(),
    async acquire(seconds, signal) {
      await sleepExactly(seconds, signal);
      const [value, status] = await Promise.all([
        module.read(parameter),
        name === "value" ? module.status() : undefined,
      ]);
      if (status?.fault) throw new DeviceError(status.fault);
      return value as number;
    },
  };
}

export function commands(
  module: Module,
  names = module.names("command"),
): { commands: NonNullable<MotorDriver["commands"]>; check(): Promise<void> } {
  const found = names.map((name) => [name, module.require(name, "command")] as const);
  return {
    check: async () => void await module.link(),
    commands: Object.fromEntries(found.map(([name, command]) => [name, async (args, { signal }) => {
      if (command.specifier.endsWith(":stop")) return await module.stop();
      // A command has one argument at most, so several stand for a tuple.
      return await module.run(command, args.length > 1 ? args : args[0], signal);
    }])),
  };
}

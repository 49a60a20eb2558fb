// Whether the names in the config are those of devices, and of the right types.
import * as v from "valibot";
import { quote, suggest } from "../text.ts";
import { type Problem, problemsOf } from "../validation.ts";
import { AppConfig } from "./app-config.ts";
import {
  CalculatedDevice,
  type DeviceType,
  furtherChannel,
  HardwareConfig,
  READABLE_TYPES,
  SignalKeys,
  VALUE_TYPES,
} from "./hardware-config.ts";

type Path = Problem["path"];

function typesOf({ controllers }: HardwareConfig): Map<string, DeviceType> {
  const devices = Object.values(controllers).flatMap(({ devices }) => Object.entries(devices));
  return new Map(devices.map(([name, { type }]) => [name, type]));
}

function checkName(
  types: Map<string, DeviceType>,
  path: Path,
  name: string,
  wanted?: readonly DeviceType[],
): Problem[] {
  const type = types.get(name);
  if (type && (wanted?.includes(type) ?? true)) return [];
  const known = [...types].filter(([, type]) => wanted?.includes(type) ?? true).map(([name]) => name);
  const fault = type ? `${name} is a ${type}, not a ${wanted!.join(" or ")}.` : `There is no device ${quote(name)}.`;
  return [{ path, message: `${fault} ${suggest(name, known)}` }];
}

function keyProblems(schema: v.GenericSchema, device: unknown, under: Path): Problem[] {
  return problemsOf(v.safeParse(schema, device).issues ?? [], schema)
    .map(({ path, message }) => ({ path: [...under, ...path], message }));
}

function controllerProblems(config: HardwareConfig, types: Map<string, DeviceType>): Problem[] {
  const { controllers } = config;
  const owners = new Map<string, string>();
  const problems: Problem[] = [];
  for (const [controller, { devices, inputs }] of Object.entries(controllers)) {
    for (const [name, device] of Object.entries(devices)) {
      const path = ["controllers", controller, "devices", name];
      const message = `The controller ${owners.get(name)} has a device of this name too. Rename one.`;
      if (owners.has(name)) problems.push({ path, message });
      owners.set(name, controller);
      if (inputs || device.type === "signal") {
        problems.push(...keyProblems(inputs ? CalculatedDevice : SignalKeys, device, path));
      }
    }
    // A calculated motor or signal has a value at any time, which a detector has not.
    const allowed = Object.values(devices).every(({ type }) => type === "counter") ? READABLE_TYPES : VALUE_TYPES;
    for (const [role, name] of Object.entries(inputs ?? {})) {
      const device = furtherChannel(config, name)?.[0] ?? name;
      problems.push(...checkName(types, ["controllers", controller, "inputs", role], device, allowed));
    }
  }
  for (const controller of Object.keys(controllers)) {
    const below = (name: string): string[] =>
      Object.values(controllers[name]!.inputs ?? {}).flatMap((input) => owners.get(input) ?? []);
    const reached = new Set(below(controller));
    for (const next of reached) below(next).forEach((name) => reached.add(name));
    const message = "These are calculated from this controller's own devices. Break the circle.";
    if (reached.has(controller)) problems.push({ path: ["controllers", controller, "inputs"], message });
  }
  return problems;
}

function interlockProblems({ interlocks }: HardwareConfig, types: Map<string, DeviceType>): Problem[] {
  return Object.entries(interlocks).flatMap(([rule, { forbid }]) =>
    Object.entries(forbid).flatMap(([name, { equals }]) => {
      const path = ["interlocks", rule, "forbid", name];
      if (types.get(name) === "shutter" && equals !== "OPEN" && equals !== "CLOSED") {
        return [{ path, message: "A shutter equals OPEN or CLOSED." }];
      }
      if (types.get(name) === "motor" && equals !== undefined && typeof equals !== "number") {
        return [{ path, message: "A motor's position is a number." }];
      }
      return checkName(types, path, name, [...VALUE_TYPES, "shutter"]);
    })
  );
}

export function deviceProblems(config: HardwareConfig): Problem[] {
  const types = typesOf(config);
  const lists = (key: "groups" | "detector_groups", wanted?: readonly DeviceType[]): Problem[] =>
    Object.entries(config[key]).flatMap(([group, names]) =>
      names.flatMap((name, index) => checkName(types, [key, group, index], name, wanted))
    );
  const groups = Object.keys(config.detector_groups);
  const chosen = config.default_detector_group;
  return [
    ...controllerProblems(config, types),
    ...lists("groups"),
    ...lists("detector_groups", READABLE_TYPES),
    ...groups.filter((group) => types.has(group))
      .map((group) => ({ path: ["detector_groups", group], message: "A device has this name too. Rename one." })),
    ...chosen === undefined || groups.includes(chosen) ? [] : [{
      path: ["default_detector_group"],
      message: `detector_groups has no ${quote(chosen)}. ${suggest(chosen, groups)}`,
    }],
    ...config.staff_only.flatMap((name, index) => checkName(types, ["staff_only", index], name)),
    ...config.stop_exempt.flatMap((name, index) => checkName(types, ["stop_exempt", index], name, ["signal"])),
    ...interlockProblems(config, types),
    ...Object.entries(config.encoders).flatMap(([motor, encoder]) => [
      ...checkName(types, ["encoders", motor], motor, ["motor"]),
      ...checkName(types, ["encoders", motor], encoder, ["counter"]),
    ]),
  ];
}

export function suspendProblems({ suspend }: AppConfig, hardware: HardwareConfig): Problem[] {
  const types = typesOf(hardware);
  return suspend.flatMap(({ signal, close }, rule) => [
    ...checkName(types, ["suspend", rule, "signal"], signal, ["signal"]),
    ...close.flatMap((name, index) => checkName(types, ["suspend", rule, "close", index], name, ["shutter"])),
  ]).map(({ path, message }) => ({ path, message: `${message} Remove the rule if hardware.yml has no use for it.` }));
}

/** Whether a rule is still as `gimlet init` wrote it, on hardware that no longer has its signal. */
export function isForSimulatedRing(rule: AppConfig["suspend"][number], hardware: HardwareConfig): boolean {
  const { signal, below, resume_above, wait } = rule;
  return signal === "ring" && below === 140 && resume_above === 160 && wait === 0 && !typesOf(hardware).has(signal);
}

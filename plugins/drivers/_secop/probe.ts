// Lists a node's modules from its description alone.
import { isScalar } from "./description.ts";
import { Link } from "./link.ts";
import { describe, type Options } from "./node.ts";

interface Findings {
  options: Record<string, unknown>;
  net: string[];
  devices: Record<string, { type: string; module?: string }>;
  notes: string[];
}

export async function probe({ host, port, timeout, equipment_id: expected }: Options): Promise<Findings> {
  using link = await Link.open(host, port, timeout);
  const { identity, equipment_id, modules } = await describe(link, expected);
  const devices: Findings["devices"] = {};
  const notes = [`It is ${identity}. A Drivable with a number can also be a motor, and any number a counter.`];
  for (const [module, { accessibles }] of Object.entries(modules)) {
    const value = accessibles.value?.datainfo;
    let name = module.replace(/^(?![A-Za-z])/, "m");
    while (name !== module && Object.hasOwn(modules, name)) name += "_";
    if (value && isScalar(value)) devices[name] = name === module ? { type: "signal" } : { type: "signal", module };
    else notes.push(`${module} has no single value, and is left out.`);
    const others = (parameters: boolean): string =>
      Object.entries(accessibles)
        .filter(([name, { datainfo }]) =>
          parameters ? name !== "value" && isScalar(datainfo) : datainfo.type === "command"
        )
        .map(([name]) => name).join(", ") || "none";
    notes.push(`${module}: its parameters are ${others(true)}; its commands are ${others(false)}.`);
  }
  return { options: { host, port, equipment_id }, net: [link.address], devices, notes };
}

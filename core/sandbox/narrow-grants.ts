import type { Confinement } from "../base/config/config-fields.ts";
import { isWithin, resolve } from "../base/path.ts";
import type { PluginSpec } from "./grants.ts";

type Covers = (wide: string, narrow: string) => boolean;

/** Whether a grant of devices, which may end in a star, has this device or all of this other grant. */
export function coversDevice(pattern: string, name: string): boolean {
  return pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : pattern === name;
}

/** `spec` with only those permissions that `other` has too. */
export function narrowedTo(spec: PluginSpec, other: PluginSpec): PluginSpec {
  const coversPath: Covers = (folder, path) => isWithin(resolve(spec.siteRoot, folder), resolve(spec.siteRoot, path));
  function common<T extends string>(own: T[], others: T[], covers: Covers = Object.is): T[] {
    const within = (narrow: T[], wide: T[]): T[] => narrow.filter((one) => wide.some((grant) => covers(grant, one)));
    return [...new Set([...within(own, others), ...within(others, own)])];
  }
  const [a, b] = [spec.permissions, other.permissions];
  const permissions: Confinement["permissions"] = {
    hardware: common(a.hardware, b.hardware, coversDevice),
    read: common(a.read, b.read, coversPath),
    write: common(a.write, b.write, coversPath),
    net: common(a.net, b.net, (host, address) => address === host || address.startsWith(`${host}:`)),
    env: common(a.env, b.env),
    services: common(a.services, b.services),
    components: common(a.components, b.components),
  };
  const configLabel = [...new Set([spec, other].flatMap(({ configLabel }) => configLabel.split(" and ")))].join(
    " and ",
  );
  return { ...spec, permissions, configLabel };
}

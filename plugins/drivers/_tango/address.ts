// The names of Tango's devices: a/b/c or an alias, perhaps after tango://host:port/, perhaps before #dbase=no.
import { DeviceError } from "gimlet/kit";
import type { Endpoint } from "./giop.ts";

const ADDRESS = /^(?:(?:tango:)?(?:\/\/)?([\w.-]+:\d+)\/)?([^\s/:#]+(?:\/[^\s/:#]+){0,3})(?:#dbase=(yes|no))?$/i;

export interface Address {
  device: string;
  /** The fourth part of a name, or the second after an alias. */
  attribute?: string;
  /** The database, or with `direct` the device's own server. */
  endpoint?: Endpoint;
  direct: boolean;
}

export function parseEndpoint(text: string): Endpoint | undefined {
  const match = /^([\w.-]+):(\d{1,5})$/.exec(text);
  const port = Number(match?.[2]);
  return port >= 1 && port <= 65_535 ? { host: match![1]!, port } : undefined;
}

export function parseAddress(text: string): Address | undefined {
  const [, host, path, database] = ADDRESS.exec(text) ?? [];
  if (!path || /[^!-~]/.test(path)) return;
  const parts = path.split("/");
  const attribute = parts.length % 2 ? undefined : parts.pop();
  const endpoint = host ? parseEndpoint(host) : undefined;
  const direct = database?.toLowerCase() === "no";
  if ((host && !endpoint) || (direct && (!endpoint || parts.length !== 3))) return;
  return { device: parts.join("/"), attribute, endpoint, direct };
}

export const ADDRESS_ADVICE = "Write a device as domain/family/member, as an alias, or as " +
  "tango://host:port/domain/family/member, with #dbase=no at the end if that is its own server's port.";

export function addressOf(text: string): Address {
  const address = parseAddress(text);
  if (!address) throw new DeviceError(`"${text}" is no address. ${ADDRESS_ADVICE}`);
  return address;
}

export function formatAddress({ device, endpoint, direct }: Address): string {
  return `${endpoint ? `tango://${endpoint.host}:${endpoint.port}/` : ""}${device}${direct ? "#dbase=no" : ""}`;
}

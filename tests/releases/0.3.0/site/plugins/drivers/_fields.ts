// Schemas for the keys of several drivers.
import { v } from "gimlet";

export const Positive = v.pipe(v.number(), v.finite(), v.gtValue(0));
export const Size = v.pipe(v.number(), v.integer(), v.minValue(1));
export const Port = v.pipe(Size, v.maxValue(65_535));
export const Host = v.pipe(v.string(), v.regex(/^[\w.-]+$/, "Give a host's name or its IPv4 address, and no more."));

/** What `gimlet probe` was given: HOST or HOST:PORT. */
export function addressOf(address: string): { host: string; port?: number } {
  const [, host, port] = /^(?:http:\/\/)?([\w.-]+)(?::(\d{1,5}))?\/?$/.exec(address) ?? [];
  if (!host) throw new Error(`Give the address as HOST or HOST:PORT, and not as ${JSON.stringify(address)}.`);
  return port ? { host, port: Number(port) } : { host };
}

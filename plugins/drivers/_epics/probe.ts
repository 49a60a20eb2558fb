// `gimlet probe`: says what is at a PV or an areaDetector's prefix. It only reads.
import { type defineDriver, v } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { Client, PvSet } from "./client.ts";
import { labelOf } from "./link.ts";
import { recogniseAreaDetector, type Recognised, recognisePv } from "./recognise.ts";
import { optionsOf, PvName } from "./schemas.ts";
import { ownAddress } from "./udp-search.ts";
import type { Wire } from "./wire.ts";

type Findings = Awaited<ReturnType<NonNullable<ReturnType<typeof defineDriver>["probe"]>>>;

/** On a command line a list may be one word, with commas, and a number is text. */
function asInYaml(typed: object): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(typed).map(([key, value]) => {
      const isList = key === "addresses" || key === "name_servers";
      return [key, isList ? String(value).split(",") : key === "timeout" ? Number(value) : value];
    }),
  );
}

function checked<T>(schema: v.GenericSchema<unknown, T>, input: unknown): T {
  const result = v.safeParse(schema, input);
  if (result.success) return result.output;
  throw new DeviceError(
    result.issues.map((issue) => [v.getDotPath(issue) ?? [], issue.message].flat().join(": ")).join(" "),
  );
}

/** The address may be a PV, the prefix of an areaDetector, or that of its camera. The first to answer says which. */
async function recognise(pvs: PvSet, address: string): Promise<Recognised> {
  const prefix = /[:}-]$/.test(address) ? address : `${address}:`;
  const parent = prefix.replace(/[^:}]+:$/, "");
  const cameras = [[prefix, "cam1:"], [prefix, "CAM:"], [prefix, "DRV:"], [
    parent,
    prefix.slice(parent.length),
  ]] as const;
  const asCamera = cameras.map(async ([start, cam]) => {
    const mark = await pvs.open(`${start}${cam}ImageMode_RBV`);
    return () => recogniseAreaDetector(pvs, start, cam, mark);
  });
  const asPv = pvs.open(address).then((pv) => () => recognisePv(pvs, pv));
  const look = await Promise.any([asPv, ...asCamera]).catch((failures) => Promise.reject(failures.errors[0]));
  return await look();
}

function grantsOf(client: Client, { seen }: Recognised): string[] {
  const { addresses, name_servers } = client.options;
  const asked = [...addresses, ...name_servers].map(labelOf);
  // A server on another port than the usual one has taken it at random, and will take another when it is restarted.
  const servers = seen.map((pv) => client.serverOf(pv)).map((server) =>
    server.port === client.wire.tcpPort || asked.includes(labelOf(server)) ? labelOf(server) : server.host
  );
  return [...new Set([...asked, ...servers, ...addresses.length ? [`${ownAddress(addresses)}:0`] : []])];
}

export async function probe(wire: Wire, address: string, typed: object): Promise<Findings> {
  const options = asInYaml(typed);
  if (!options.addresses && !options.name_servers) {
    throw new DeviceError("Say where the IOC is: add addresses=IP or name_servers=HOST. There is no default.");
  }
  const client = new Client(wire, checked(optionsOf(wire), options));
  try {
    const found = await recognise(new PvSet(client), checked(PvName, address));
    const notes = [...found.notes, ...client.finder.rivalries.values()];
    return { options, net: grantsOf(client, found), devices: found.devices, notes };
  } finally {
    await client.close();
  }
}

// Lists what a session has. It asks only for names and classes, so no object is registered, loaded or read.
import { v } from "gimlet";
import { type Calls, Missing } from "./calls.ts";
import { SCRIPT_REMEDY } from "./counters.ts";
import type { Session } from "./session.ts";

type Devices = Record<string, { type: string; [setting: string]: unknown }>;

interface Findings {
  options: Record<string, unknown>;
  net: string[];
  devices: Devices;
  notes: string[];
}

/** The classes by which the service tells its types. */
const TYPES = { Axis: "motor", BaseShutter: "shutter", Fshutter: "shutter", MultiplePositions: "signal" };

async function ask<T>(calls: Calls, schema: v.GenericSchema<unknown, T>, name: string, ...args: unknown[]): Promise<T> {
  return calls.rest.expect(schema, { status: 200, body: await calls.run({ function: name, args }) });
}

/** Undefined where the session lacks what was asked for. */
function ifThere<T>(asking: Promise<T>): Promise<T | undefined> {
  return asking.catch((error) => error instanceof Missing ? undefined : Promise.reject(error));
}

/** Adds a device under a name that Gimlet takes and no other has. `key` holds BLISS's name where that differs. */
function add(devices: Devices, wanted: string, type: string, key: string, own: string): void {
  const base = wanted.replace(/\W/g, "_").replace(/^(?![A-Za-z])/, "b").slice(0, 60);
  let name = base;
  for (let number = 2; Object.hasOwn(devices, name); number++) name = `${base}_${number}`;
  devices[name] = name === own ? { type } : { type, [key]: own };
}

async function addObjects({ calls }: Session, { devices, notes }: Findings): Promise<void> {
  // The session has no name for itself, but this function is a method of it.
  const names = await ask(calls, v.array(v.string()), "user_script_list.__self__.object_names.copy");
  const unloaded = [];
  for (const name of names) {
    const known = await ask(calls, v.nullable(v.string()), "ALIASES.get_alias", name) ?? name;
    const classes = await ifThere(ask(calls, v.string(), `${known}.__class__.__mro__.__repr__`));
    const type = Object.entries(TYPES).find(([base]) => classes?.includes(`.${base}'`))?.[1];
    if (type) add(devices, known, type, "object", name);
    if (classes === undefined) unloaded.push(name);
  }
  if (unloaded.length) notes.push(`The session has not been able to load: ${unloaded.join(", ")}.`);
}

async function addCounters({ counts }: Session, { devices, notes }: Findings): Promise<void> {
  const counters = await ifThere(counts.describe());
  if (!counters) return void notes.push(`No counters are listed. ${SCRIPT_REMEDY}`);
  const namesakes = Map.groupBy(counters, ({ name }) => name);
  for (const { name, fullname, shape } of counters) {
    const own = namesakes.get(name)!.length > 1 ? fullname : name;
    if (shape.length > 1) notes.push(`${fullname} gives frames, which this driver does not take.`);
    else add(devices, own, shape.length ? "mca" : "counter", "counter", own);
  }
}

export async function probe(session: Session): Promise<Findings> {
  const { rest } = session.calls;
  const info = await rest.identify();
  const findings: Findings = {
    options: { host: rest.options.host, port: rest.options.port, session: info.session },
    net: [rest.address],
    devices: {},
    notes: [
      `BLISS ${info.bliss_version}. Its port has no login: whoever can reach it has the whole session.`,
      "For the session's functions, add a device such as: session: { type: commands, functions: [my_macro] }",
    ],
  };
  await addObjects(session, findings);
  await addCounters(session, findings);
  return findings;
}

// What "gimlet" and "@gimlet/gimlet/reader" export, with the types of all that can be reached from there.
import { fileURLToPath } from "node:url";
import { deno, inCheckout } from "../releases.ts";
import { comparing, tableBreaks } from "./breaks.ts";

/** The exported types of what a program makes. Every other is of something that it gets. */
const TAKEN = [
  ...["DetectorDriver", "MotorDriver", "MotorReading", "ShutterDriver", "SignalDriver", "SignalValue"],
  ...["OpenOptions", "Selector", "TriggerDriver", "ChannelSpec", "Flight", "Path", "ScriptedDevice"],
];

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

/** What a module has when it runs, but for valibot's internals. */
const namesOf = (module) => ({ gives: { enum: Object.keys(module).filter((name) => !name.startsWith("_")) } });

export async function describe() {
  const entries = Object.entries(JSON.parse(Deno.readTextFileSync(inCheckout("deno.json"))).exports);
  const valibot = fileURLToPath(import.meta.resolve("valibot")).replace(/\.mjs$/, ".d.mts");
  const runtime = [
    "run",
    "--allow-read",
    "--allow-env",
    "--no-config",
    "--lock",
    beside("typescript.lock"),
    "--frozen",
  ];
  const paths = entries.map(([, path]) => inCheckout(path));
  const { modules, definitions } = JSON.parse(await deno([...runtime, beside("describe-types.ts"), valibot, ...paths]));
  const exports = {};
  for (const [index, [entry]] of entries.entries()) {
    const [module, loaded] = [`gimlet${entry.slice(1)}`, await import(paths[index])];
    exports[module] = namesOf(loaded);
    if (loaded.v) exports[`${module} v`] = namesOf(loaded.v);
    for (const [name, schema] of Object.entries(modules[index])) {
      exports[`${module} ${name}`] = { [TAKEN.includes(name) ? "takes" : "gives"]: schema };
    }
  }
  return { exports, definitions };
}

export const breaks = (then, now) =>
  tableBreaks(then.exports, now.exports, comparing(then.definitions, now.definitions));

// `gimlet probe`: asks a driver what is at an address, and prints that as lines for hardware.yml.
import * as v from "valibot";
import type { JsonSchema } from "../base/coerce.ts";
import { Confinement } from "../base/config/config-fields.ts";
import { yamlOf } from "../base/config/yaml-file.ts";
import { Failure } from "../base/errors.ts";
import { resolve } from "../base/path.ts";
import { recordOf } from "../base/record.ts";
import { printable, quote, suggest } from "../base/text.ts";
import { readTypedPairs } from "../base/typing.ts";
import { CodeFolder } from "../sandbox/code-folder.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { SandboxPool } from "../sandbox/pool.ts";
import { complain, type Invocation, say } from "./command.ts";
import { siteOptions } from "./open-site.ts";
import { pairsOf } from "./run-command.ts";

/** A pattern may match hundreds of devices. */
const SECONDS = 120;

const Findings = v.object({
  options: v.optional(recordOf(v.string(), v.unknown()), {}),
  net: v.array(v.string()),
  devices: recordOf(v.string(), v.looseObject({ type: v.string() })),
  notes: v.optional(v.array(v.string()), []),
});

function linesOf(driver: string, { options, net, devices, notes }: v.InferOutput<typeof Findings>): string {
  const controller = { driver, ...Object.keys(options).length ? { options } : {}, permissions: { net }, devices };
  const comments = notes.map((note) => `# ${printable(note)}\n`).join("");
  return printable(comments + yamlOf({ controllers: { [driver]: controller } }, 4), "\n");
}

export async function probe(invocation: Invocation): Promise<void> {
  const [driver, address, ...typed] = invocation.words as [string, string, ...string[]];
  // It needs no config that works, and no site.
  const siteRoot = resolve(siteOptions(invocation).site ?? ".");
  const folder = new CodeFolder(siteRoot, "plugins/drivers");
  const file = folder.files().get(driver);
  if (!file) {
    throw new Failure("invalid", `There is no driver ${quote(driver)}. ${suggest(driver, [...folder.files().keys()])}`);
  }
  const spec = {
    ...v.parse(Confinement, { limits: { call_seconds: SECONDS } }),
    ...{ siteRoot, codeFolders: folder.readable, configLabel: "a probe", anyHost: true },
  };
  const pool = new SandboxPool(false);
  try {
    const sandbox = await pool.open(await pool.grantsOf(spec), {});
    sandbox.onOutput = (text) => complain(printable(text.trimEnd(), "\n"));
    const schema = await sandbox.call("driver.optionsSchema", { file }) as JsonSchema;
    const options = readTypedPairs(schema, pairsOf(typed), true);
    const known = Object.keys(schema.properties ?? options);
    const stranger = Object.keys(options).find((key) => !known.includes(key));
    if (stranger) {
      throw new Failure("invalid", `${driver} has no option ${quote(stranger)}. ${suggest(stranger, known)}`);
    }
    const answer = await sandbox.call("driver.probe", { file, address, options });
    say(linesOf(driver, parseAnswer(Findings, answer, "What the driver's `probe` found is not valid")));
  } finally {
    await pool.close();
  }
}

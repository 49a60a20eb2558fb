// The folder that a packed Gimlet runs from.
import { cpSync } from "node:fs";
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { BUILT, ENTRIES, filterFolder, PLUGIN_IMPORTS, shipped, TEST_IMPORTS } from "../base/self.ts";
import { dirname, join } from "../base/path.ts";
import { gatherEditorTypes } from "../cli/editor-types.ts";
import { deno, prepareData } from "./build-steps.ts";
import { takeOutHdf5Binary } from "./hdf5-binary.ts";

/** The Deno executable. `ps` and `top` show this name. */
export const RUNTIME = "gimlet-runtime";

/** Each has a config, and so npm packages, of its own. */
const PROGRAMS = [
  ["deno.json", ENTRIES.main.source],
  ["deno.json", "core/test.ts"],
  ["core/console/browser/deno.json", "core/console/browser/main.tsx"],
] as const;

interface NpmPackage {
  name: string;
  version: string;
  localPath: string;
}

/** Each dynamic import becomes a file of its own, so that a command or a role loads only what it runs. */
async function bundle(folder: string, ...entries: { source: string; packed: string }[]): Promise<void> {
  const output = entries.map(({ packed }) => dirname(packed)).sort()[0]!;
  const sources = entries.map(({ source }) => source);
  await deno("bundle", "--quiet", "--frozen", "--code-splitting", "--outdir", join(folder, output), ...sources);
  const absent = entries.find(({ packed }) => !exists(join(folder, packed)));
  if (absent) throw new Failure("failed", `The bundler did not write ${absent.packed}.`);
}

/** The licences of the npm packages, which must travel with their code. */
async function notices(): Promise<string> {
  const packages: Record<string, NpmPackage> = {};
  for (const [config, entry] of PROGRAMS) {
    Object.assign(
      packages,
      JSON.parse(await deno("info", "--json", "--frozen", "--config", config, entry)).npmPackages,
    );
  }
  const texts = Object.values(packages).map(({ name, version, localPath }) => {
    const files = exists(localPath) ? [...Deno.readDirSync(localPath)].map((file) => file.name).sort() : [];
    const licences = files.filter((file) => /^(licen[cs]e|copying|notice)/i.test(file));
    return [`==== ${name} ${version}`, ...licences.map((file) => Deno.readTextFileSync(join(localPath, file)))];
  });
  const runtime =
    `==== Deno ${Deno.version.deno}\n\nMIT licence: https://github.com/denoland/deno/blob/main/LICENSE.md`;
  return `${[runtime, ...texts.flat()].join("\n\n")}\n`;
}

function importMapOf(modules: typeof PLUGIN_IMPORTS): string {
  const imports = Object.entries(modules).map(([name, { packed }]) => [name, `./${packed}`]);
  return JSON.stringify({ imports: Object.fromEntries(imports) });
}

/** Fills an empty folder. */
export async function stage(folder: string): Promise<void> {
  function write(path: string, content: string): void {
    Deno.mkdirSync(dirname(join(folder, path)), { recursive: true });
    Deno.writeTextFileSync(join(folder, path), content);
  }
  const copy = (from: string, to: string): void =>
    cpSync(from, join(folder, to), { recursive: true, dereference: true });

  for (const path of await prepareData()) copy(shipped(path), path);
  await bundle(folder, ENTRIES.main);
  // Apart from the agent, the children are spared its CommonJS loader and the parts of shared modules that only it uses.
  await bundle(folder, ENTRIES.child);
  await bundle(folder, ENTRIES.compressor);
  await bundle(folder, ENTRIES.committer);
  await bundle(folder, ENTRIES.historian);
  // Together, so that a plugin's "gimlet" is the very module that the Worker's runtime uses.
  await bundle(folder, ENTRIES.worker, ENTRIES.api, ENTRIES.kit);
  await bundle(folder, ...Object.values(TEST_IMPORTS).filter(({ source, packed }) => source !== packed));
  takeOutHdf5Binary(folder);
  write(BUILT.importMap, importMapOf(PLUGIN_IMPORTS));
  write(BUILT.testImportMap, importMapOf(TEST_IMPORTS));
  write(BUILT.editorTypes, JSON.stringify(gatherEditorTypes()));
  write("NOTICES.txt", await notices());
  copy(filterFolder(), BUILT.filters);
  copy(Deno.execPath(), RUNTIME);
}

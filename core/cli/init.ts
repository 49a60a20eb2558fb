import { BUILT_IN_LIST, builtInListText } from "../actors/plugin-folders.ts";
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { SESSION_FILE, shipped, SITE_TEMPLATE } from "../base/self.ts";
import { dirname, join, resolve } from "../base/path.ts";
import { type Invocation, say } from "./command.ts";
import { EDITOR_CONFIGS, writeEditorTypes } from "./editor-types.ts";

/** The folders of plugins/ whose built-in plugins a new site has. */
export const COMPONENTS = ["samplescan", "imageviewer", "setups"];

/** Writes the shipped config, folders for plugins, and an editor's files. Nothing that is there is overwritten. */
export function writeSite(folder: string): void {
  const taken = [...SITE_TEMPLATE, ...Object.keys(EDITOR_CONFIGS)].filter((name) => exists(join(folder, name)));
  if (taken.length) {
    throw new Failure("invalid", `${folder} has ${taken.join(", ")} already. Choose a new or empty folder.`);
  }
  function write(path: string, content: string): void {
    Deno.mkdirSync(dirname(join(folder, path)), { recursive: true });
    Deno.writeTextFileSync(join(folder, path), content);
  }
  const configs = [...Deno.readDirSync(shipped("config"))].map(({ name }) => `config/${name}`);
  for (const path of [...configs, SESSION_FILE]) write(path, Deno.readTextFileSync(shipped(path)));
  for (const name of COMPONENTS) write(`plugins/${name}/${BUILT_IN_LIST}`, builtInListText("all"));
  for (const path of ["plugins/drivers", "policies"]) Deno.mkdirSync(join(folder, path));
  writeEditorTypes(folder);
  if (!exists(join(folder, ".gitignore"))) Deno.writeTextFileSync(join(folder, ".gitignore"), "/data/\n/state/\n");
}

export function init({ words: [folder] }: Invocation): Promise<void> {
  writeSite(resolve(folder!));
  say(`${resolve(folder!)} is a site with a simulated beamline. In that folder, try:\n`);
  say("  gimlet run ascan motor=samx start=-1 stop=1 intervals=20 count_time=0.05 detectors=diode1\n  gimlet serve");
  say("\nThe beamline's name is part of the data's paths. Set yours in config/app.yml.");
  return Promise.resolve();
}

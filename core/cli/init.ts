import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { shipped, SITE_TEMPLATE } from "../base/self.ts";
import { join, resolve } from "../base/path.ts";
import { type Invocation, say } from "./command.ts";
import { EDITOR_CONFIGS, writeEditorTypes } from "./editor-types.ts";

function copyFolder(from: string, to: string): void {
  Deno.mkdirSync(to, { recursive: true });
  for (const { name, isDirectory } of Deno.readDirSync(from)) {
    if (isDirectory) copyFolder(join(from, name), join(to, name));
    else Deno.writeFileSync(join(to, name), Deno.readFileSync(join(from, name)));
  }
}

/** Writes the shipped config, plugins and policies, and an editor's files. Nothing that is there is overwritten. */
export function writeSite(folder: string): void {
  const taken = [...SITE_TEMPLATE, ...Object.keys(EDITOR_CONFIGS)].filter((name) => exists(join(folder, name)));
  if (taken.length) {
    throw new Failure("invalid", `${folder} has ${taken.join(", ")} already. Choose a new or empty folder.`);
  }
  for (const name of SITE_TEMPLATE) copyFolder(shipped(name), join(folder, name));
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

// Turns what the operator granted into the runtime's permissions, and into the kernel's rules.
import { Failure } from "../base/errors.ts";
import { exists, realPaths, unlessAbsent } from "../base/files.ts";
import { shipped, type SpawnOptions, takesRuntimeFlags } from "../base/self.ts";
import { dirname, extname, isWithin, join, resolve } from "../base/path.ts";
import type { Confinement } from "../base/config/config-fields.ts";
import type { WorkerSetup } from "./control.ts";
import type { Kernel } from "./kernel.ts";
import type { MountWatch } from "./mount-watch.ts";
import { findLinks, flagsDenying } from "./symlinks.ts";

/** A plugin as the operator set it up. */
export interface PluginSpec extends Confinement {
  siteRoot: string;
  /** The folders of its own code, which it may always read. */
  codeFolders: string[];
  /** Where its `permissions` and `limits` stand, such as `config/samplescan.yml`. */
  configLabel: string;
  /** No config can ask for this. It is for a probe, which finds out which hosts a driver needs. */
  anyHost?: boolean;
}

/** A spec, resolved against the file system as it is now. */
export interface ResolvedGrants {
  spec: PluginSpec;
  setup: WorkerSetup;
  read: string[];
  write: string[];
  /** Symbolic links inside the granted folders, where the kernel does not deal with them. */
  links: string[];
  /** Set where nothing but the Worker itself can keep its imports to `read`. */
  guardsImports: boolean;
  process: SpawnOptions;
  /** Equal for grants that can share a process. */
  key: string;
  /** Names a granted path that the kernel now denies, and would allow to a new process. It waits for no disk. */
  lostPath?(): string | undefined;
}

/** The kernel can only name what exists. For what the plugin is to create, that is the folder above. */
function nearestExisting(path: string): string {
  return exists(path) ? path : nearestExisting(dirname(path));
}

/** A rule follows a file, and not its name. So one that has been replaced needs a new process. */
function identityOf(path: string): [number, number | null] | null {
  const info = unlessAbsent(() => Deno.statSync(path));
  return info ? [info.dev, info.ino] : null;
}

/** A folder that is granted within state/ is made for its plugin. The kernel could else only grant all of state/. */
export function isMadeOnGrant(siteRoot: string, path: string): boolean {
  return isWithin(join(siteRoot, "state"), resolve(siteRoot, path)) && extname(path) === "";
}

export async function resolveGrants(spec: PluginSpec, kernel: Kernel, mounts?: MountWatch): Promise<ResolvedGrants> {
  const { permissions, siteRoot, configLabel } = spec;
  const realPathOf = realPaths();
  // A granted folder may itself be reached through a link; the operator named it, so both of its names are good.
  const names = async (paths: string[]): Promise<string[]> => {
    const absolute = paths.map((path) => resolve(siteRoot, path));
    return [...new Set([...absolute, ...await Promise.all(absolute.map(realPathOf))])];
  };
  for (const path of permissions.write.filter((path) => isMadeOnGrant(siteRoot, path))) {
    // Without state/ itself there is nothing in it to keep from the plugin.
    if (exists(join(siteRoot, "state"))) await Deno.mkdir(resolve(siteRoot, path), { recursive: true });
  }
  const write = await names(permissions.write);
  const granted = [...spec.codeFolders, ...await names(permissions.read)];
  const willBeMade = (path: string): boolean => write.some((folder) => isWithin(folder, path));
  const confinedTo = kernel.absentBecause ? undefined : {
    read: granted.map((path) => willBeMade(path) ? nearestExisting(path) : path),
    write: write.map(nearestExisting),
  };
  const heldExactly = confinedTo !== undefined && write.every(exists);
  const links = heldExactly ? [] : await findLinks([...granted, ...write], configLabel);
  if (links.length && !takesRuntimeFlags()) {
    throw new Failure("denied", `${links[0]} is a symbolic link, which this build cannot fence off. Remove it.`);
  }

  const read = [shipped("core"), ...granted];
  const byProcess = links.length > 0 || kernel.alone;
  const setup: WorkerSetup = {
    permissions: {
      net: spec.anyHost || permissions.net,
      ...byProcess ? { read: "inherit", write: "inherit" } : { read, write },
    },
    env: Object.fromEntries(permissions.env.map((name) => [name, Deno.env.get(name)])),
    memoryMb: spec.limits.memory_mb,
    configLabel,
  };
  const permissionFlags = links.length ? flagsDenying(links, read, write) : undefined;
  const process = { permissionFlags, confinedTo, cwd: siteRoot };
  // The plugin's own code is left out: work that is under way ends on the version that it began with.
  const watched = confinedTo && mounts?.watch([...confinedTo.read.slice(spec.codeFolders.length), ...confinedTo.write]);
  const key = JSON.stringify([setup, process, Object.values(confinedTo ?? {}).flat().map(identityOf), watched?.ids]);
  const guardsImports = !takesRuntimeFlags() && !heldExactly;
  return { spec, setup, read, write, links, guardsImports, process, key, lostPath: watched?.lostPath };
}

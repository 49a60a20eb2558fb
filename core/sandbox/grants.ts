// Turns what the operator granted into the runtime's permissions, and a refusal back into the grant that is missing.
import { Failure } from "../base/errors.ts";
import { realPathOf, whenPresent } from "../base/files.ts";
import { shipped, takesRuntimeFlags } from "../base/self.ts";
import { isWithin, join, relative, resolve, sep } from "../base/path.ts";
import type { Confinement } from "../base/config/config-fields.ts";
import type { WorkerSetup } from "./control.ts";

/** A plugin as the operator set it up. */
export interface PluginSpec extends Confinement {
  siteRoot: string;
  /** The folders of its own code, which it may always read. */
  codeFolders: string[];
  /** Where its `permissions` and `limits` stand, such as `config/samplescan.yml`. */
  configLabel: string;
}

/** A spec, resolved against the file system as it is now. */
export interface ResolvedGrants {
  spec: PluginSpec;
  setup: WorkerSetup;
  /** Symbolic links inside the granted folders. */
  links: string[];
  /** Set where the whole process needs permissions of its own, and so cannot come from the pool. */
  processFlags?: string[];
  /** Equal for grants that can share a waiting Worker. */
  key: string;
}

/** Granted folders are searched for links before each call, so their size is bounded. */
const MAX_GRANTED_ENTRIES = 50_000;

async function findLinks(folders: string[], configLabel: string): Promise<string[]> {
  const links: string[] = [];
  let entries = 0;
  for (const folder of folders) {
    const pending = [folder];
    for (let current; (current = pending.pop()) !== undefined;) {
      // Listing a plugin's few files is quicker than a round through the thread pool, but a big tree must not hold
      // up the API.
      const listing = async (): Promise<Deno.DirEntry[]> =>
        entries < 500 ? [...Deno.readDirSync(current)] : await Array.fromAsync(Deno.readDir(current));
      for (const entry of await whenPresent(listing()) ?? []) {
        if (entry.isSymlink) links.push(join(current, entry.name));
        else if (entry.isDirectory) pending.push(join(current, entry.name));
        if (++entries <= MAX_GRANTED_ENTRIES) continue;
        const remedy = `Grant a narrower folder in ${configLabel}, or read scans through the \`data\` service.`;
        throw new Failure("broken", `The granted ${folder} holds over ${MAX_GRANTED_ENTRIES} files. ${remedy}`);
      }
    }
  }
  return [...new Set(links)].sort();
}

/** What must be read-only so that the plugin cannot move a link away from the path at which it is denied. */
function pinned(link: string, writable: string[]): string {
  const grant = writable.find((folder) => isWithin(folder, link));
  if (grant === undefined) return link;
  return writable.length > 1 ? grant : join(grant, relative(grant, link).split(sep)[0]!);
}

/** The runtime follows links wherever they point, and only a whole process can be told not to. */
function flagsDenying(links: string[], read: string[], write: string[]): string[] {
  const flag = (name: string, paths: string[]): string[] =>
    paths.length ? [`--${name}=${paths.map((path) => path.replaceAll(",", ",,")).join(",")}`] : [];
  return [
    ...["--allow-env", "--allow-net", ...flag("allow-read", read), ...flag("allow-write", write)],
    ...[...flag("deny-read", links), ...flag("deny-write", links.map((link) => pinned(link, write)))],
  ];
}

export async function resolveGrants(spec: PluginSpec): Promise<ResolvedGrants> {
  const { permissions, siteRoot, configLabel } = spec;
  // A granted folder may itself be reached through a link; the operator named it, so both of its names are good.
  const names = async (paths: string[]): Promise<string[]> => {
    const absolute = paths.map((path) => resolve(siteRoot, path));
    return [...new Set([...absolute, ...await Promise.all(absolute.map(realPathOf))])];
  };
  const write = await names(permissions.write);
  const granted = [...spec.codeFolders, ...await names(permissions.read)];
  const links = await findLinks([...granted, ...write], configLabel);
  if (links.length && !takesRuntimeFlags()) {
    throw new Failure("denied", `${links[0]} is a symbolic link, which this build cannot fence off. Remove it.`);
  }
  const read = [shipped("core"), ...granted];
  const setup: WorkerSetup = {
    permissions: { net: permissions.net, ...links.length ? { read: "inherit", write: "inherit" } : { read, write } },
    env: Object.fromEntries(permissions.env.map((name) => [name, Deno.env.get(name)])),
    memoryMb: spec.limits.memory_mb,
    configLabel,
  };
  const processFlags = links.length ? flagsDenying(links, read, write) : undefined;
  return { spec, setup, links, processFlags, key: JSON.stringify([setup, processFlags]) };
}

const REFUSAL = /(?:NotCapable: )?Requires (\w+) access(?: to (.+?))?, (?:run again with|specify) [^\n]*/;
const VERBS: Record<string, string> = { read: "read", write: "write", net: "connect to", env: "read the variable" };

/** Replaces the runtime's advice, which is about its own flags, with the grant that the operator can give. */
export function explainRefusal(message: string, { spec, links }: ResolvedGrants): string {
  return message.replace(REFUSAL, (_all, kind: string, target: string | undefined) => {
    const remedy = `permissions.${kind} in ${spec.configLabel}`;
    const path = target?.replace(/^"|"$/g, "") ?? "";
    const link = kind in { read: 1, write: 1 } ? links.find((link) => isWithin(link, path)) : undefined;
    if (link) {
      return `No grant to ${kind} ${target}: ${link} is a symbolic link, and plugins do not follow links. ` +
        `Add its target to ${remedy}, and use that path.`;
    }
    if (kind === "run") return `No grant to run ${target ?? "a program"}: plugins can never start programs.`;
    if (!(kind in VERBS)) return `No grant for ${kind} access${target ? ` to ${target}` : ""}: plugins never have it.`;
    if (!target) return `No grant for unlimited ${kind} access. Name what is needed under ${remedy}.`;
    return `No grant to ${VERBS[kind]} ${target}. Add it to ${remedy}.`;
  });
}

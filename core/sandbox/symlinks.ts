// The runtime follows symbolic links wherever they point. Where the kernel cannot hold a plugin, they are fenced off.
import { Failure } from "../base/errors.ts";
import { whenPresent } from "../base/files.ts";
import { isWithin, join, relative, sep } from "../base/path.ts";

/** Granted folders are searched for links before each call, so their size is bounded. */
const MAX_GRANTED_ENTRIES = 50_000;

export async function findLinks(folders: string[], configLabel: string): Promise<string[]> {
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
export function flagsDenying(links: string[], read: string[], write: string[]): string[] {
  const flag = (name: string, paths: string[]): string[] =>
    paths.length ? [`--${name}=${paths.map((path) => path.replaceAll(",", ",,")).join(",")}`] : [];
  return [
    ...["--allow-env", "--allow-net", ...flag("allow-read", read), ...flag("allow-write", write)],
    ...[...flag("deny-read", links), ...flag("deny-write", links.map((link) => pinned(link, write)))],
  ];
}

// Where a plugin's file is: in the site, or else among those that ship with Gimlet.
import { exists, scriptsIn } from "../base/files.ts";
import { isWithin, join, relative, sep } from "../base/path.ts";
import { PLUGIN_FOLDERS, shipped } from "../base/self.ts";

/** A folder such as plugins/drivers. A file of the site takes the place of the built-in one of its name. */
export class CodeFolder {
  readonly own: string;
  readonly builtIn: string;
  /** What its plugins may import from. */
  readonly readable: string[];

  /** `path` is within the site. `uses` says which of the built-in plugins the site has. */
  constructor(siteRoot: string, path: string, private readonly uses: (name: string) => boolean = () => true) {
    this.own = join(siteRoot, path);
    this.builtIn = shipped(path);
    const ours = exists(this.builtIn) ? [this.builtIn, shipped("plugins", "_shared")] : [];
    this.readable = [...new Set([this.own, join(siteRoot, "plugins", "_shared"), ...ours])];
  }

  /** The file of each plugin, by name and in order. */
  files(): Map<string, string> {
    const inside = (folder: string, names: string[]) =>
      names.map((name) => [name, join(folder, `${name}.ts`)] as const);
    const all = new Map([
      ...inside(this.builtIn, scriptsIn(this.builtIn).filter(this.uses)),
      ...inside(this.own, scriptsIn(this.own)),
    ]);
    return new Map([...all].sort(([a], [b]) => a < b ? -1 : 1));
  }

  /** The site's path if there is no such plugin. */
  fileOf(name: string): string {
    const own = join(this.own, `${name}.ts`);
    const builtIn = join(this.builtIn, `${name}.ts`);
    return !exists(own) && this.uses(name) && exists(builtIn) ? builtIn : own;
  }
}

/** A plugin's file as `plugins/…` or `policies/…`, and whether it is one that ships. A checkout is a site too. */
export function placeOf(siteRoot: string, file: string): { path: string; builtIn: boolean } {
  const isShipped = PLUGIN_FOLDERS.some((folder) => isWithin(shipped(folder), file));
  const builtIn = isShipped && relative(siteRoot, shipped()) !== "";
  return { path: relative(builtIn ? shipped() : siteRoot, file).replaceAll(sep, "/"), builtIn };
}

/** What messages call a plugin's file. */
export function labelOf(siteRoot: string, file: string): string {
  const { path, builtIn } = placeOf(siteRoot, file);
  return builtIn ? `built-in ${path}` : path;
}

/** Puts the file in front of a message that does not begin with a place in a plugin. */
export function located(message: string, siteRoot: string, file: string): string {
  return /^(built-in )?plugins\//.test(message) ? message : `${labelOf(siteRoot, file)}: ${message}`;
}

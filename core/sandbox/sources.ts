import { createHash } from "node:crypto";
import { parse } from "es-module-lexer";
import { ConfigFailure } from "../base/config/yaml-file.ts";
import { decodeText, UndecodableText } from "../base/decode-text.ts";
import { messageOf } from "../base/errors.ts";
import { unlessAbsent } from "../base/files.ts";
import { dirname, isWithin, join, relative, resolve } from "../base/path.ts";
import type { PluginSpec } from "./grants.ts";

/** The SHA-256 of each file that makes up a plugin, by path. A file that is imported but absent has "". */
export type Sources = Map<string, string>;

interface Listing {
  stamp?: string;
  files: string[];
  folders: string[];
}

interface Known {
  stamp?: string;
  hash: string;
  imports: string[];
  /** It imports a name that is computed, or its imports cannot be read, so any file near it may be part of it. */
  openEnded: boolean;
}

/** File times are coarse on some disks: a file this young could change again without a new time. */
const SETTLED_MS = 3000;
/** The lexer knows only ES modules. */
const REQUIRE = /\brequire\s*\(\s*["']([^"'\n]+)["']/g;
const CODE_FILE = /\.([cm]?[jt]s|json|wasm)$/;

export function sha256(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

export function fingerprint(sources: Sources): string {
  return sha256(JSON.stringify([...sources].sort()));
}

function changedAt({ mtime, ctime }: Deno.FileInfo): number {
  return Math.max(mtime?.getTime() ?? Infinity, ctime?.getTime() ?? 0);
}

/** Equal for as long as a file, or the list of a folder, stays the same. One that is too young to tell has none. */
function stampOf(stat: Deno.FileInfo): string | undefined {
  return Date.now() - changedAt(stat) > SETTLED_MS ? `${stat.ino} ${stat.size} ${changedAt(stat)}` : undefined;
}

/** The names that a module imports, with undefined for those that cannot be told. */
function importedNames(code: string): (string | undefined)[] {
  const required = [...code.matchAll(REQUIRE)].map(([, name]) => name);
  try {
    const imports = parse(code)[0].filter((found) => found.type !== "import-meta");
    return [
      ...imports.map((found) => found.type === "dynamic" && found.glob ? undefined : found.specifier),
      ...required,
    ];
  } catch {
    // A mistake of syntax is for the runtime to report, with its line.
    return [undefined, ...required];
  }
}

/** Tells which code a plugin consists of at this moment, its imported helpers included. */
export class SourceIndex {
  #known = new Map<string, Known>();
  #listings = new Map<string, Listing>();

  constructor(private readonly siteRoot: string) {}

  /** Files outside `folders` are left out: the sandbox refuses to import them. A computed import leads to all `near`. */
  of(entries: string[], folders: string[], near = folders): Sources {
    const sources: Sources = new Map();
    const pending = [...entries];
    for (let path; (path = pending.pop()) !== undefined;) {
      const candidate = path;
      if (sources.has(path) || !folders.some((folder) => isWithin(folder, candidate))) continue;
      const known = this.#read(path);
      sources.set(path, known?.hash ?? "");
      if (known?.openEnded) pending.push(...this.#filesBelow(near).filter((file) => CODE_FILE.test(file)));
      pending.push(...known?.imports ?? []);
    }
    return sources;
  }

  /**
   * Differs once a plugin's code has changed, or any other file of its folders, such as a table that it reads.
   * It is undefined for a plugin that is granted more than those to learn from.
   */
  versionOf(entries: string[], { codeFolders, permissions }: PluginSpec): string | undefined {
    if (permissions.read.length + permissions.net.length > 0) return undefined;
    const others = this.#filesBelow(codeFolders).filter((path) => !/\.[cm]?[jt]s$/.test(path)).map((path) => {
      const stat = unlessAbsent(() => Deno.statSync(path));
      return stat && [path, stat.size, changedAt(stat)];
    });
    return fingerprint(this.of(entries, codeFolders)) + sha256(JSON.stringify(others));
  }

  #filesBelow(folders: string[]): string[] {
    return folders.map((folder) => this.#list(folder))
      .flatMap(({ files, folders }) => [...files, ...this.#filesBelow(folders)]);
  }

  /** Each scan asks twice for the version of each calculation, and a list costs far more than a stamp. */
  #list(folder: string): Listing {
    const stat = unlessAbsent(() => Deno.statSync(folder));
    const stamp = stat && stampOf(stat);
    const before = this.#listings.get(folder);
    if (stamp && before?.stamp === stamp) return before;
    const listing: Listing = { stamp, files: [], folders: [] };
    for (const { name, isDirectory } of unlessAbsent(() => [...Deno.readDirSync(folder)]) ?? []) {
      listing[isDirectory ? "folders" : "files"].push(join(folder, name));
    }
    this.#listings.set(folder, listing);
    return listing;
  }

  /** The runtime would load text of another encoding, with U+FFFD in place of each µ or é. */
  #textOf(path: string, bytes: Uint8Array): string {
    try {
      return /\.([cm]?[jt]s|json)$/.test(path) ? decodeText(bytes) : "";
    } catch (error) {
      const line = error instanceof UndecodableText ? error.line : 1;
      throw new ConfigFailure([`${relative(this.siteRoot, path)}:${line}: ${messageOf(error)}`]);
    }
  }

  #read(path: string): Known | undefined {
    const stat = unlessAbsent(() => Deno.statSync(path));
    if (!stat?.isFile) return undefined;
    const stamp = stampOf(stat);
    const before = this.#known.get(path);
    if (stamp && before?.stamp === stamp) return before;
    const bytes = unlessAbsent(() => Deno.readFileSync(path));
    if (!bytes) return undefined;
    const text = this.#textOf(path, bytes);
    const names = importedNames(path.endsWith(".json") ? "" : text);
    const known = {
      stamp,
      hash: sha256(bytes),
      imports: names.flatMap((name) => name && /^\.\.?\//.test(name) ? resolve(dirname(path), name) : []),
      openEnded: names.includes(undefined),
    };
    this.#known.set(path, known);
    return known;
  }
}

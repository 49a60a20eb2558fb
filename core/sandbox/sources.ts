import { decodeText, UndecodableText } from "../base/text.ts";
import { createHash } from "node:crypto";
import { ConfigFailure } from "../base/config/yaml-file.ts";
import { messageOf } from "../base/errors.ts";
import { unlessAbsent } from "../base/files.ts";
import { dirname, isWithin, join, relative, resolve } from "../base/path.ts";
import type { PluginSpec } from "./grants.ts";

/** The SHA-256 of each file that makes up a plugin, by path. A file that is imported but absent has "". */
export type Sources = Map<string, string>;

interface Known {
  stamp: string;
  hash: string;
  imports: string[];
  /** It imports a name that is computed, so any file near it may be part of it. */
  openEnded: boolean;
}

/** File times are coarse on some disks: a file this young could change again without a new time. */
const SETTLED_MS = 3000;
const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*["'](\.\.?\/[^"'\n]+)["']/g;
const CODE_FILE = /\.([cm]?[jt]s|json|wasm)$/;

export function sha256(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

export function fingerprint(sources: Sources): string {
  return sha256(JSON.stringify([...sources].sort()));
}

function filesBelow(folder: string): string[] {
  return (unlessAbsent(() => [...Deno.readDirSync(folder)]) ?? []).flatMap(({ name, isDirectory }) =>
    isDirectory ? filesBelow(join(folder, name)) : [join(folder, name)]
  );
}

function codeFilesIn(folder: string): string[] {
  return filesBelow(folder).filter((path) => CODE_FILE.test(path));
}

function changedAt({ mtime, ctime }: Deno.FileInfo): number {
  return Math.max(mtime?.getTime() ?? Infinity, ctime?.getTime() ?? 0);
}

/** Tells which code a plugin consists of at this moment, its imported helpers included. */
export class SourceIndex {
  #known = new Map<string, Known>();

  constructor(private readonly siteRoot: string) {}

  /** Files outside `folders` are left out: the sandbox refuses to import them. */
  of(entries: string[], folders: string[]): Sources {
    const sources: Sources = new Map();
    const pending = [...entries];
    for (let path; (path = pending.pop()) !== undefined;) {
      const candidate = path;
      if (sources.has(path) || !folders.some((folder) => isWithin(folder, candidate))) continue;
      const known = this.#read(path);
      sources.set(path, known?.hash ?? "");
      pending.push(...known?.openEnded ? folders.flatMap(codeFilesIn) : known?.imports ?? []);
    }
    return sources;
  }

  /**
   * Differs once a plugin's code has changed, or any other file of its folders, such as a table that it reads.
   * It is undefined for a plugin that is granted more than those to learn from.
   */
  versionOf(entries: string[], { codeFolders, permissions }: PluginSpec): string | undefined {
    if (permissions.read.length + permissions.net.length > 0) return undefined;
    const others = codeFolders.flatMap(filesBelow).filter((path) => !/\.[cm]?[jt]s$/.test(path)).map((path) => {
      const stat = unlessAbsent(() => Deno.statSync(path));
      return stat && [path, stat.size, changedAt(stat)];
    });
    return fingerprint(this.of(entries, codeFolders)) + sha256(JSON.stringify(others));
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
    const changed = changedAt(stat);
    const stamp = `${stat.ino} ${stat.size} ${changed}`;
    const before = this.#known.get(path);
    if (before?.stamp === stamp) return before;
    const bytes = unlessAbsent(() => Deno.readFileSync(path));
    if (!bytes) return undefined;
    const text = this.#textOf(path, bytes);
    const known = {
      stamp: Date.now() - changed > SETTLED_MS ? stamp : "",
      hash: sha256(bytes),
      imports: [...text.matchAll(RELATIVE_IMPORT)].map(([, name]) => resolve(dirname(path), name!)),
      openEnded: /\bimport\s*\((?!\s*["'][^"']*["']\s*[,)])/.test(text),
    };
    this.#known.set(path, known);
    return known;
  }
}

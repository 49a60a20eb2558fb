import { statfs } from "node:fs/promises";
import { writeAll } from "./bytes.ts";
import { basename, dirname, isAbsolute, join } from "./path.ts";

export function isNotFound(error: unknown): boolean {
  return error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory;
}

/** The result of a file operation, or undefined where the file does not exist. */
export function unlessAbsent<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (isNotFound(error)) return undefined;
    throw error;
  }
}

/** `unlessAbsent` for an asynchronous operation. */
export function whenPresent<T>(operation: Promise<T>): Promise<T | undefined> {
  return operation.catch((error) => isNotFound(error) ? undefined : Promise.reject(error));
}

export function exists(path: string): boolean {
  return unlessAbsent(() => Deno.statSync(path)) !== undefined;
}

/** The entries of a folder of plugins, in order, without helpers and hidden files. */
export function pluginEntriesIn(folder: string): Deno.DirEntry[] {
  const entries = unlessAbsent(() => [...Deno.readDirSync(folder)]) ?? [];
  return entries.filter(({ name }) => !/^[_.]/.test(name)).sort((a, b) => a.name < b.name ? -1 : 1);
}

/** The files at or below a path, in order. Links are followed, and hidden files left out. */
export function filesBelow(path: string, above: string[] = []): string[] {
  const real = unlessAbsent(() => Deno.realPathSync(path));
  if (real === undefined || above.includes(real)) return [];
  if (!Deno.statSync(real).isDirectory) return [path];
  return [...Deno.readDirSync(real)].map(({ name }) => name).filter((name) => !name.startsWith(".")).sort()
    .flatMap((name) => filesBelow(join(path, name), [...above, real]));
}

/** The name alone does not tell, since an actor may be called `beam_test`. */
export function isTestFile(path: string): boolean {
  if (!path.endsWith("_test.ts")) return false;
  return /\bDeno\.test\b|["'](gimlet\/test|node:test)["']/.test(unlessAbsent(() => Deno.readTextFileSync(path)) ?? "");
}

/** The names of those that are TypeScript and no tests, without their extension. */
export function scriptsIn(folder: string): string[] {
  return pluginEntriesIn(folder).filter(({ name, isDirectory }) => isDirectory || !isTestFile(join(folder, name)))
    .flatMap(({ name }) => /^(.*)(?<!\.d)\.ts$/.exec(name)?.[1] ?? []);
}

/** Whether a disk has refused a lock or a sync because it has no such thing, as network disks may. */
export function isUnsupported(error: unknown): boolean {
  const { code, message } = error as { code?: string; message?: string };
  return /^E(NOSYS|NOLCK|INVAL|NOTSUP|OPNOTSUPP)$/.test(code ?? "") ||
    /\(os error (22|37|38|95|524)\)/.test(message ?? "");
}

/** Makes the creation, renaming or removal of a folder's entries survive a power cut. False if its disk cannot. */
export function syncFolder(path: string): boolean {
  // Windows cannot open a folder, and journals its entries anyway.
  if (Deno.build.os === "windows") return true;
  using folder = Deno.openSync(path);
  try {
    folder.syncSync();
    return true;
  } catch (error) {
    if (isUnsupported(error)) return false;
    throw error;
  }
}

/** Creates a folder and its missing parents, durably. */
export function makeFolder(path: string): void {
  if (exists(path)) return;
  makeFolder(dirname(path));
  Deno.mkdirSync(path, { recursive: true });
  syncFolder(dirname(path));
}

/** Replaces a file in one step: a reader, or a crash, sees the old content or the new. */
export function replaceFile(path: string, content: string | Uint8Array, mode = 0o644): void {
  const draft = `${path}.${Deno.pid}.draft`;
  {
    using file = Deno.openSync(draft, { write: true, create: true, truncate: true, mode });
    writeAll(file, typeof content === "string" ? new TextEncoder().encode(content) : content);
    file.syncDataSync();
  }
  Deno.renameSync(draft, path);
  syncFolder(dirname(path));
}

/** `syncFolder` for the agent's own thread, which must not wait for a disk. */
export async function syncFolderAsync(path: string): Promise<void> {
  if (Deno.build.os === "windows") return;
  using folder = await Deno.open(path);
  await folder.sync().catch((error) => isUnsupported(error) || Promise.reject(error));
}

async function makeFolderAsync(path: string): Promise<void> {
  if (await whenPresent(Deno.stat(path))) return;
  await makeFolderAsync(dirname(path));
  await Deno.mkdir(path, { recursive: true });
  await syncFolderAsync(dirname(path));
}

/** `replaceFile` for the agent's own thread. It also makes the file's folder. */
export async function replaceFileAsync(path: string, content: string | Uint8Array): Promise<void> {
  const draft = `${path}.${crypto.randomUUID()}.draft`;
  await makeFolderAsync(dirname(path));
  try {
    await Deno.writeFile(draft, typeof content === "string" ? new TextEncoder().encode(content) : content);
    using file = await Deno.open(draft, { write: true });
    await file.syncData();
  } catch (error) {
    await Promise.allSettled([Deno.remove(draft)]);
    throw error;
  }
  await Deno.rename(draft, path);
  await syncFolderAsync(dirname(path));
}

/**
 * Gives a function that resolves the symbolic links of a path whose last parts need not exist yet. It looks at each
 * folder once, so it is for paths that are wanted at one moment.
 */
export function realPaths(): (path: string) => Promise<string> {
  const known = new Map<string, Promise<{ real: string; exists: boolean }>>();
  const lookUp = (path: string) => known.getOrInsertComputed(path, follow);
  async function follow(path: string): Promise<{ real: string; exists: boolean }> {
    const real = await whenPresent(Deno.realPath(path));
    if (real !== undefined || dirname(path) === path) return { real: real ?? path, exists: true };
    const parent = await lookUp(dirname(path));
    // A file that is created through a link to nothing appears where the link points.
    const target = parent.exists ? await Deno.readLink(path).catch(() => undefined) : undefined;
    if (target === undefined) return { real: join(parent.real, basename(path)), exists: false };
    return await lookUp(isAbsolute(target) ? target : `${parent.real}/${target}`);
  }
  return async (path) => (await lookUp(path)).real;
}

/** Bytes that we may still write on the disk that holds, or would hold, `path`. */
export async function freeBytes(path: string): Promise<number> {
  try {
    const { bavail, bsize } = await statfs(path);
    return bavail * bsize;
  } catch (error) {
    if (dirname(path) === path) throw error;
    return await freeBytes(dirname(path));
  }
}

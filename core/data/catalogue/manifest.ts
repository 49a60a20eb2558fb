// The list of a dataset's files. Nothing here blocks, or holds more than one piece of a file.
import { createHash } from "node:crypto";
import { Failure } from "../../base/errors.ts";
import { whenPresent } from "../../base/files.ts";
import { VERSION } from "../../base/self.ts";
import { join } from "../../base/path.ts";
import type { KeyValues } from "../../base/store/store.ts";

export const MANIFEST_NAME = "gimlet-manifest.json";
const MANIFEST_VERSION = 1;
const DRAFT_NAME = `.${MANIFEST_NAME}.draft`;
const PIECE_BYTES = 1 << 20;

/** The checksum of a file this large is worth a write to the store, so that a restart does not begin again. */
const REMEMBER_FROM_BYTES = 16 << 20;

/** A checksum, and the size and time that its file had. */
export interface Checksum {
  stamp: string;
  sha256: string;
}

type Listed = { path: string; size: number; stamp: string } | { path: string; link: string };

/** Sorted, with `/` between folders. A symbolic link is listed and not followed. */
async function inventory(folder: string, below = ""): Promise<Listed[]> {
  const names = (await Array.fromAsync(Deno.readDir(join(folder, below)), ({ name }) => name)).sort();
  const parts: Listed[][] = [];
  for (const path of names.map((name) => below + name)) {
    if (path === MANIFEST_NAME || path === DRAFT_NAME) continue;
    const { isDirectory, isSymlink, isFile, size, mtime } = await Deno.lstat(join(folder, path));
    if (isDirectory) parts.push(await inventory(folder, `${path}/`));
    else if (isSymlink) parts.push([{ path, link: await Deno.readLink(join(folder, path)) }]);
    else if (isFile) parts.push([{ path, size, stamp: `${size} ${mtime?.getTime()}` }]);
  }
  return parts.flat();
}

async function sha256Of(path: string, piece: Uint8Array, signal: AbortSignal): Promise<string> {
  using file = await Deno.open(path);
  const hash = createHash("sha256");
  for (let length; (length = await file.read(piece)) !== null;) {
    signal.throwIfAborted();
    hash.update(piece.subarray(0, length));
  }
  return hash.digest("hex");
}

/** A reader, or a crash, finds the whole manifest or none. */
async function publish(folder: string, text: string): Promise<void> {
  const draft = join(folder, DRAFT_NAME);
  await whenPresent(Deno.remove(draft));
  await Deno.writeTextFile(draft, text, { createNew: true });
  {
    using file = await Deno.open(draft, { write: true });
    await file.sync();
  }
  await Deno.rename(draft, join(folder, MANIFEST_NAME));
  if (Deno.build.os === "windows") return;
  using entries = await Deno.open(folder);
  await entries.sync();
}

/** Writes the manifest of `folder`, with `facts` before its files. It fails if a file changes meanwhile. */
export async function writeManifest(
  folder: string,
  facts: Record<string, unknown>,
  remembered: KeyValues<Checksum>,
  signal: AbortSignal,
): Promise<void> {
  const [listed, piece, files] = [await inventory(folder), new Uint8Array(PIECE_BYTES), [] as object[]];
  for (const item of listed) {
    if ("link" in item) {
      files.push(item);
      continue;
    }
    const { path, size, stamp } = item;
    const [whole, large] = [join(folder, path), size >= REMEMBER_FROM_BYTES];
    const known = large ? remembered.get(whole) : undefined;
    const sha256 = known?.stamp === stamp ? known.sha256 : await sha256Of(whole, piece, signal);
    signal.throwIfAborted();
    if (large && known?.stamp !== stamp) remembered.set(whole, { stamp, sha256 });
    files.push({ path, size, sha256 });
  }
  const before = new Set(listed.map((item) => JSON.stringify(item)));
  const now = await inventory(folder);
  const changed = now.find((item) => !before.has(JSON.stringify(item)))?.path;
  if (changed !== undefined || now.length !== listed.length) {
    throw new Failure("conflict", `Another program is still changing ${changed ?? "its files"}.`);
  }
  const manifest = { manifest_version: MANIFEST_VERSION, creator: `gimlet ${VERSION}`, ...facts, files };
  await publish(folder, `${JSON.stringify(manifest, null, 2)}\n`);
}

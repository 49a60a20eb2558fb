// Keeps a site in git, which would lose its modes, times, empty folders and holes, and would obey its .gitignore.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { dirname } from "node:path";

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Over a megabyte of declarations, which `gimlet types` replaces after an upgrade. */
const LEFT_OUT = ".gimlet/types";

const keptAs = (path) => `site/${path.replace(/\.gitignore$/, ".gitignore.kept")}`;

/** Every path below a folder, with each folder before its content. */
export function pathsIn(folder, below = "") {
  return [...Deno.readDirSync(`${folder}/${below}`)].filter(({ name }) => below + name !== LEFT_OUT)
    .flatMap(({ name, isDirectory }) => [below + name, ...isDirectory ? pathsIn(folder, `${below}${name}/`) : []])
    .sort();
}

/** Copies the site into the release's folder, without the zeros at each file's end, and lists it in files.json. */
export function freeze(folder, release) {
  const files = {};
  for (const path of pathsIn(folder)) {
    const { isDirectory, mode, size, mtime } = Deno.statSync(`${folder}/${path}`);
    files[path] = { mode: (mode & 0o777).toString(8) };
    if (isDirectory) continue;
    const bytes = Deno.readFileSync(`${folder}/${path}`);
    const content = bytes.subarray(0, bytes.findLastIndex(Boolean) + 1);
    Object.assign(files[path], { size, mtime, sha256: sha256(content) });
    Deno.mkdirSync(dirname(release.at(keptAs(path))), { recursive: true });
    Deno.writeFileSync(release.at(keptAs(path)), content);
  }
  release.write("files.json", files);
}

/** Makes `folder` what it was when it was frozen. */
export function thaw(release, folder) {
  for (const { name } of [...Deno.readDirSync(folder)]) Deno.removeSync(`${folder}/${name}`, { recursive: true });
  for (const [path, { mode, size, mtime, sha256: sum }] of Object.entries(release.read("files.json"))) {
    const target = `${folder}/${path}`;
    if (size === undefined) Deno.mkdirSync(target);
    else {
      const content = Deno.readFileSync(release.at(keptAs(path)));
      assert.equal(sha256(content), sum, `${release.at(keptAs(path))} is not as the release left it`);
      Deno.writeFileSync(target, content);
      Deno.truncateSync(target, size);
      Deno.utimeSync(target, new Date(mtime), new Date(mtime));
    }
    Deno.chmodSync(target, parseInt(mode, 8));
  }
}

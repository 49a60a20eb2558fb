import assert from "node:assert/strict";
import { tempFolder } from "./basics.ts";

const mount = (...args) => new Deno.Command("mount", { args }).outputSync().success;

/** A disk of its own, of the given size. It needs root. */
export function smallDisk(megabytes) {
  const folder = tempFolder();
  if (!mount("-t", "tmpfs", "-o", `size=${megabytes}m`, "tmpfs", folder.path)) return void folder[Symbol.dispose]();
  return {
    path: folder.path,
    remount: (options) => assert.ok(mount("-o", `remount,${options}`, folder.path)),
    [Symbol.dispose]() {
      new Deno.Command("umount", { args: ["--lazy", folder.path] }).outputSync();
      folder[Symbol.dispose]();
    },
  };
}

export function canMount() {
  using disk = smallDisk(1);
  return disk !== undefined;
}

// Tells when the kernel's rule for a granted path no longer applies to what is at that path.
import { isWithin } from "../base/path.ts";
import { InodeWatch } from "./inode-watch.ts";

interface Mount {
  point: string;
  /** The device, and the folder of it that is mounted. */
  source: string;
}

export interface Watched {
  /** They differ after a path has been mounted again. */
  ids: number[];
  /** A path that a process from the time of the watch is denied, and a new one is not. It waits for no disk. */
  lostPath(): string | undefined;
}

/** An automounter's own entry is left out, since it stands for a disk that is not mounted. */
function readMounts(): Mount[] {
  const lines = Deno.readTextFileSync("/proc/self/mountinfo").trim().split("\n");
  return lines.filter((line) => !line.includes(" - autofs ")).map((line) => {
    const [, , device, root, escaped = ""] = line.split(" ");
    const point = escaped.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
    return { point, source: `${device} ${root}` };
  });
}

/** Of several mounts at one point, the last hides the others. */
function mountOf(path: string, mounts: Mount[]): Mount {
  return mounts.filter(({ point }) => isWithin(point, path))
    .reduce((best, mount) => mount.point.length >= best.point.length ? mount : best, { point: "", source: "" });
}

export class MountWatch {
  #inodes?: InodeWatch;
  #closed = false;

  watch(paths: string[]): Watched | undefined {
    if (paths.length === 0 || this.#closed) return undefined;
    const inodes = this.#inodes ??= new InodeWatch();
    const mounts = readMounts();
    const watched = paths.map((path) => ({ path, id: inodes.idOf(path), was: mountOf(path, mounts) }));
    const lostPath = (): string | undefined => {
      if (this.#closed) return undefined;
      const now = readMounts();
      // While a disk is away, a new process would not reach it either, be it by a symbolic link.
      const away = watched.filter(({ path, was }) => mountOf(path, now).point.length < was.point.length);
      return watched.filter(({ id }) => !away.some((other) => other.id === id))
        .find(({ path, id, was }) => mountOf(path, now).source !== was.source || inodes.hasEnded(id))?.path;
    };
    return { ids: watched.map(({ id }) => id), lostPath };
  }

  close(): void {
    this.#closed = true;
    this.#inodes?.close();
    this.#inodes = undefined;
  }
}

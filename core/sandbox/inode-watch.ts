// Linux's inotify, for the end of a file's life. A disk that is mounted again may have all of its old numbers, so
// nothing that `stat` gives can tell that.

const IN_DELETE_SELF = 0x400;
const IN_MOVE_SELF = 0x800;
const IN_UNMOUNT = 0x2000;
const IN_ONLYDIR = 0x100_0000;
const IN_ONESHOT = 0x8000_0000;
const NONBLOCK_AND_CLOEXEC = 0o4000 | 0o2000000;

const ENDINGS = IN_DELETE_SELF | IN_MOVE_SELF | IN_UNMOUNT;

/** The events that are asked for carry no name, so all have this size. */
const EVENT_BYTES = 16;

function openLibc() {
  return Deno.dlopen("libc.so.6", {
    inotify_init1: { parameters: ["i32"], result: "i32" },
    inotify_add_watch: { parameters: ["i32", "buffer", "u32"], result: "i32" },
    read: { parameters: ["i32", "buffer", "usize"], result: "isize" },
    close: { parameters: ["i32"], result: "i32" },
  });
}

export class InodeWatch {
  #libc = openLibc();
  #descriptor = this.#libc.symbols.inotify_init1(NONBLOCK_AND_CLOEXEC);
  #ended = new Set<number>();

  /** A number that stays the same until the file has ended, and is never used again. It is -1 if there is no watch. */
  idOf(path: string): number {
    const name = new TextEncoder().encode(`${path}\0`);
    const add = (mask: number): number =>
      this.#libc.symbols.inotify_add_watch(this.#descriptor, name, (mask | IN_ONESHOT) >>> 0);
    const folder = add(ENDINGS | IN_ONLYDIR);
    // An editor replaces a file at each save, which must not count as its end.
    return folder >= 0 ? folder : add(IN_UNMOUNT);
  }

  /** Whether its disk has been unmounted, or for a folder also whether it was removed or renamed. */
  hasEnded(id: number): boolean {
    const events = new DataView(new ArrayBuffer(64 * EVENT_BYTES));
    while (true) {
      const size = Number(this.#libc.symbols.read(this.#descriptor, events.buffer, BigInt(events.byteLength)));
      if (size <= 0) return this.#ended.has(id);
      for (let at = 0; at < size; at += EVENT_BYTES) {
        if (events.getUint32(at + 4, true) & ENDINGS) this.#ended.add(events.getInt32(at, true));
      }
    }
  }

  close(): void {
    if (this.#descriptor >= 0) this.#libc.symbols.close(this.#descriptor);
    this.#libc.close();
  }
}

// Landlock: Linux's way for a process to give up its access to files, for itself and all that it starts.

/** The numbers of these calls are the same on every architecture. */
const CALL = { createRuleset: 444, addRule: 445, restrictSelf: 446 };
const ASK_VERSION = 1;
const PATH_BENEATH = 1;
const PR_SET_NO_NEW_PRIVS = 38;
const O_PATH = 0o10000000;

const RIGHT = {
  execute: 1 << 0,
  writeFile: 1 << 1,
  readFile: 1 << 2,
  readFolder: 1 << 3,
  removeFolder: 1 << 4,
  removeFile: 1 << 5,
  makeFolder: 1 << 7,
  makeFile: 1 << 8,
  moveBetweenFolders: 1 << 13,
  truncate: 1 << 14,
};

const RIGHTS_OF = {
  read: RIGHT.readFile | RIGHT.readFolder,
  run: RIGHT.readFile | RIGHT.execute,
  write: RIGHT.writeFile | RIGHT.truncate | RIGHT.makeFile | RIGHT.makeFolder | RIGHT.removeFile | RIGHT.removeFolder |
    RIGHT.moveBetweenFolders,
};

/** The kernel refuses a rule that gives a file the rights of a folder. */
const FILE_RIGHTS = RIGHT.execute | RIGHT.writeFile | RIGHT.readFile | RIGHT.truncate;

/** Version 1 forbids every move between folders, and version 2 lets any file be emptied. */
export const LEAST_VERSION = 3;

/** From version 6 on, signals and abstract sockets can be kept from reaching other processes. */
const SCOPES = { since: 6, all: 0b11n };

/** The files and folders that stay within reach. One that does not exist is left out. */
export type KernelRules = Record<keyof typeof RIGHTS_OF, string[]>;

function openLibc() {
  return Deno.dlopen("libc.so.6", {
    syscall: { parameters: ["i64", "i64", "i64", "i64", "i64"], result: "i64" },
    prctl: { parameters: ["i32", "u64", "u64", "u64", "u64"], result: "i32" },
    open: { parameters: ["buffer", "i32"], result: "i32" },
    close: { parameters: ["i32"], result: "i32" },
    execv: { parameters: ["buffer", "buffer"], result: "i32" },
  });
}

const cText = (text: string): Uint8Array<ArrayBuffer> => new TextEncoder().encode(`${text}\0`);

/** Taking the address moves a small array off the collector's heap, so it stays where it is. */
const addressOf = (bytes: BufferSource): bigint => Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes));

/** 0 where the kernel lacks Landlock, has it switched off, or cannot be asked. */
export function landlockVersion(): number {
  if (Deno.build.os !== "linux") return 0;
  try {
    const libc = openLibc();
    const version = libc.symbols.syscall(BigInt(CALL.createRuleset), 0n, 0n, BigInt(ASK_VERSION), 0n);
    libc.close();
    return Math.max(0, Number(version));
  } catch {
    return 0;
  }
}

/** Rules bind only the calling thread. So the process then becomes `command`, all of whose threads descend from it. */
export function confineAndBecome(rules: KernelRules, command: string[]): never {
  const version = landlockVersion();
  const libc = openLibc().symbols;
  function call(name: keyof typeof CALL, ...given: (number | bigint)[]): number {
    const [a = 0n, b = 0n, c = 0n] = given.map(BigInt);
    const result = Number(libc.syscall(BigInt(CALL[name]), a, b, c, 0n));
    if (result < 0) throw new Error(`The kernel refused to confine the sandbox, at ${name}.`);
    return result;
  }

  // Every right that this version knows is taken away, unless a rule gives it.
  const everyRight = (1n << (version >= 5 ? 16n : 15n)) - 1n;
  const handled = BigUint64Array.of(everyRight, 0n, version >= SCOPES.since ? SCOPES.all : 0n);
  const ruleset = call("createRuleset", addressOf(handled), handled.byteLength, 0);
  const rule = new DataView(new ArrayBuffer(12));
  for (const [kind, rights] of Object.entries(RIGHTS_OF)) {
    for (const path of rules[kind as keyof KernelRules]) {
      const descriptor = libc.open(cText(path), O_PATH);
      if (descriptor < 0) continue;
      rule.setBigUint64(0, BigInt(Deno.statSync(path).isDirectory ? rights : rights & FILE_RIGHTS), true);
      rule.setInt32(8, descriptor, true);
      call("addRule", ruleset, PATH_BENEATH, addressOf(rule));
      libc.close(descriptor);
    }
  }
  libc.prctl(PR_SET_NO_NEW_PRIVS, 1n, 0n, 0n, 0n);
  call("restrictSelf", ruleset, 0);

  const words = command.map(cText);
  libc.execv(words[0]!, BigUint64Array.from([...words.map(addressOf), 0n]));
  throw new Error(`${command[0]} cannot be started under the kernel's rules, with ${words.length - 1} arguments.`);
}

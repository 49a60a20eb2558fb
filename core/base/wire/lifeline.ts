const PR_SET_PDEATHSIG = 1;
const SIGKILL = 9n;
const CHECK_MS = 250;

/**
 * Ends this process with its parent, even while its main thread is stuck. HDF5 can loop for ever on a damaged file, and
 * would then keep a core and the file's lock. Windows does not tell a process that its parent has gone.
 */
export function dieWithParent(): void {
  if (Deno.build.os === "linux" && askTheKernel()) return;
  const code = `setInterval(() => Deno.ppid === ${Deno.ppid} || Deno.kill(Deno.pid, "SIGKILL"), ${CHECK_MS});`;
  new Worker(`data:text/javascript,${encodeURIComponent(code)}`, { type: "module" });
}

/** It spares the 7 MB of a thread that watches. */
function askTheKernel(): boolean {
  const libc = Deno.dlopen("libc.so.6", { prctl: { parameters: ["i32", "u64", "u64", "u64", "u64"], result: "i32" } });
  const granted = libc.symbols.prctl(PR_SET_PDEATHSIG, SIGKILL, 0n, 0n, 0n) === 0;
  libc.close();
  return granted;
}

const CHECK_MS = 250;

/**
 * Ends this process soon after its parent, even while its main thread is stuck. HDF5 can loop for ever on a damaged
 * file, and would then keep a core and the file's lock. Windows does not tell a process that its parent has gone.
 */
export function dieWithParent(): void {
  const code = `setInterval(() => Deno.ppid === ${Deno.ppid} || Deno.kill(Deno.pid, "SIGKILL"), ${CHECK_MS});`;
  new Worker(`data:text/javascript,${encodeURIComponent(code)}`, { type: "module" });
}

const SCHED_SETATTR = { x86_64: 314n, aarch64: 274n };
const KEEP_POLICY = 0x08n;

/** The agent and the drivers must be prompt, for Stop. The writer and the reader can wait. */
export const TIME_SLICE_MS = { prompt: 0.1, patient: 3 };

/**
 * Asks Linux's scheduler for a time slice, for this thread and for what it starts. Its share of the processors stays
 * the same, but a thread with a short slice gets in ahead of one with a long. Kernels before 6.12 take no notice.
 */
export function askForTimeSlice(ms: number): void {
  if (Deno.build.os !== "linux") return;
  const libc = Deno.dlopen("libc.so.6", {
    syscall: { parameters: ["i64", "i32", "buffer", "u32"], result: "i64" },
    getpriority: { parameters: ["i32", "u32"], result: "i32" },
  });
  // A `sched_attr`: its size, its flags, the niceness that it has, and the length.
  const attributes = new DataView(new ArrayBuffer(48));
  attributes.setUint32(0, attributes.byteLength, true);
  attributes.setBigUint64(8, KEEP_POLICY, true);
  attributes.setInt32(16, libc.symbols.getpriority(0, 0), true);
  attributes.setBigUint64(24, BigInt(ms * 1e6), true);
  libc.symbols.syscall(SCHED_SETATTR[Deno.build.arch], 0, attributes.buffer, 0);
  libc.close();
}

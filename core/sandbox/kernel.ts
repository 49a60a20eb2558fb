import { Failure } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import { landlockVersion, LEAST_VERSION } from "./landlock.ts";

/** Whether the kernel holds the sandboxes, beside the runtime's own checks. */
export interface Kernel {
  /** Why it does not, if it does not. */
  absentBecause?: string;
  /** The runtime's checks of files are off. It is for testing the kernel's hold. */
  alone: boolean;
}

export function findKernel(): Kernel {
  const wanted = Deno.env.get("GIMLET_SANDBOX") || "both";
  if (!["both", "runtime", "kernel"].includes(wanted)) {
    throw new Failure("invalid", `GIMLET_SANDBOX is ${quote(wanted)}. Set it to both, runtime or kernel.`);
  }
  if (wanted === "runtime") return { absentBecause: "GIMLET_SANDBOX switches it off", alone: false };
  if (landlockVersion() >= LEAST_VERSION) return { alone: wanted === "kernel" };
  if (wanted === "kernel") throw new Failure("invalid", "GIMLET_SANDBOX is kernel, but this one has no Landlock.");
  return { absentBecause: "it needs Linux 6.2 or later with Landlock enabled", alone: false };
}

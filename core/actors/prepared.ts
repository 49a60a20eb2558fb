import type { RemoteFunction } from "../base/wire/codec.ts";
import type { Submission } from "./item.ts";

/** A submission that has passed its checks. Whoever has it either queues it, or calls its `release`. */
export interface Prepared {
  submission: Submission;
  callbacks?: Partial<Record<"onStart" | "onSuccess" | "onError" | "onRemove", RemoteFunction>>;
  /** Called when nothing more will be asked of the component that launched it. */
  release?(): void;
}

import { ChildProcess } from "../base/wire/child-process.ts";
import { encodeControl, isControl } from "./control.ts";
import type { ResolvedGrants } from "./grants.ts";

/** Bounds whatever the runtime leaks from one Worker to the next. */
const WORKERS_PER_PROCESS = 100;

/** A sandbox's process. It holds one Worker at a time. */
export class SandboxProcess {
  readonly child: ChildProcess;
  /** What the process itself is confined to. It serves only grants with the same. */
  readonly processKey: string;
  /** The key of the grants that the present Worker was started with. */
  key = "";
  /** Receives the present Worker's frames. */
  onFrame?: (frame: Uint8Array) => void;
  onEnd?: (reason: string) => void;

  #workers = 0;
  #starting: ((started: boolean) => void)[] = [];
  #ended = false;

  constructor(grants: ResolvedGrants) {
    this.processKey = grants.processKey;
    this.child = new ChildProcess("sandbox", grants.process);
    this.child.onFrame = (frame) => {
      if (isControl(frame)) this.#starting.shift()?.(true);
      else if (this.#starting.length === 0) this.onFrame?.(frame);
    };
    this.child.ended.then((reason) => {
      this.#ended = true;
      for (const settle of this.#starting.splice(0)) settle(false);
      this.onEnd?.(reason);
    });
    this.startWorker(grants);
  }

  /** Only Linux lets the supervisor see that a Worker's thread has ended. */
  get reusable(): boolean {
    return Deno.build.os === "linux" && !this.#ended && this.#workers < WORKERS_PER_PROCESS;
  }

  /** Replaces the Worker with a fresh one. Resolves to false if the process ended instead. */
  startWorker({ key, setup }: ResolvedGrants): Promise<boolean> {
    if (this.#ended) return Promise.resolve(false);
    this.key = key;
    this.#workers++;
    this.onFrame = undefined;
    this.child.send(encodeControl({ control: "start", setup }));
    return new Promise((settle) => this.#starting.push(settle));
  }
}

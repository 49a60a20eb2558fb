import type { Owner } from "../hardware/device.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import type { Sources } from "../sandbox/sources.ts";
import type { SaveJob } from "../data/writer/save-job.ts";
import type { Item } from "./item.ts";

const MAX_OUTPUT_CHARACTERS = 200_000;
const CUT = "\n[Output was left out here.]\n";

/** The code that an actor runs, as it was at its start. */
export interface Code {
  file: string;
  spec: PluginSpec;
  sources: Sources;
}

/** What the agent gathers about an item while it runs. */
export class Run {
  readonly owner: Owner;
  /** The savings of its scans. */
  readonly jobs: SaveJob[] = [];
  /** The requests that change something, and that it has made and not yet been answered. */
  readonly pending = new Set<Promise<unknown>>();
  /** What may have been left unsafe. It holds the queue when the run ends. */
  readonly failures = new Set<string>();
  /** What is to be let go when the run ends. */
  readonly held = new DisposableStack();
  catalogueFields: Record<string, string> = {};
  /** Set once the actor reports progress itself. Until then its scans' progress stands for it. */
  reportsProgress = false;

  constructor(
    readonly item: Item,
    readonly code: Code,
    since: number,
    private readonly hooks: { save(): void; tell(type: "progress" | "output"): void; abort(reason: Error): void },
  ) {
    this.owner = {
      label: `the actor ${item.component}/${item.name}`,
      user: item.origin.user,
      actor: `${item.component}/${item.name}`,
      item: item.uid,
      since,
      staff: item.origin.staff,
      sessionid: item.origin.sessionid,
      abort: hooks.abort,
      onUnsafe: (problem) => this.failures.add(problem),
      onFirstMove: (motor) => {
        if (item.motors.includes(motor)) return;
        item.motors.push(motor);
        this.save();
      },
    };
  }

  /** Stores the item as it is, for whoever has to clear up after a crash. */
  save(): void {
    this.hooks.save();
  }

  /** Keeps the start and the end of a long output. */
  print(text: string): void {
    const all = this.item.stdout + text;
    const [head, tail] = [MAX_OUTPUT_CHARACTERS / 4, MAX_OUTPUT_CHARACTERS / 2];
    this.item.stdout = all.length <= MAX_OUTPUT_CHARACTERS ? all : all.slice(0, head) + CUT + all.slice(-tail);
    this.hooks.tell("output");
  }

  report(fraction: number, message: string | null = this.item.message): void {
    Object.assign(this.item, { progress: Math.min(1, Math.max(0, fraction)), message });
    this.hooks.tell("progress");
  }
}

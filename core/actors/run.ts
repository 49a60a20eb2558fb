import type { Owner } from "../hardware/device.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import type { Sources } from "../sandbox/sources.ts";
import type { SaveJob } from "../data/writer/save-job.ts";
import { Turns } from "../base/async.ts";
import { serialize } from "../base/wire/codec.ts";
import { hasEnded, type Item, type ItemEvent, itemOf } from "./item.ts";

const MAX_OUTPUT_CHARACTERS = 200_000;
const CUT = "\n[Output was left out here.]\n";

/** An item keeps its latest children, and of each the arguments if they are this short. */
const MAX_CHILDREN = 100;
const MAX_KEPT_ARGUMENTS = 2000;

/** An item lists every scan that it made, but is stored anew for the first ones alone, which keeps a long run linear. */
const SCANS_STORED_AT_ONCE = 100;

/** The code that an actor runs, as it was at its start. */
export interface Code {
  file: string;
  spec: PluginSpec;
  sources: Sources;
}

export interface TreeHooks {
  /** Stores the item as it is, for whoever has to clear up after a crash. */
  save(): void;
  tell(type: ItemEvent): void;
  abort(reason: Error): void;
}

/** What a queue item's run shares with the runs of the actors that it calls. */
export class RunTree {
  readonly owner: Owner;
  /** The savings of its scans. */
  readonly jobs: SaveJob[] = [];
  /** What may have been left unsafe. It holds the queue when the item ends. */
  readonly failures = new Set<string>();
  readonly questions = new Turns();
  /** How many scans are open, and how many runs are in their clean-up. */
  readonly under = { scans: 0, cleanUps: 0 };

  constructor(readonly item: Item, since: number, readonly hooks: TreeHooks) {
    const { component, name, task, origin: { user, staff, sessionid } } = item;
    const { under } = this;
    this.owner = {
      ...{ label: task ? `the task ${task}` : `the actor ${component}/${name}`, actor: `${component}/${name}` },
      ...{ user, staff, sessionid, since, item: item.uid, brief: task !== undefined, abort: hooks.abort },
      get pauses() {
        return task !== undefined && under.cleanUps === 0;
      },
      onUnsafe: (problem) => this.failures.add(problem),
      onFirstMove(motor) {
        if (item.motors.includes(motor)) return;
        item.motors.push(motor);
        hooks.save();
      },
    };
  }

  /** For a change that a crash may lose. */
  saveIfShort(): void {
    if (this.item.scans.length <= SCANS_STORED_AT_ONCE) this.hooks.save();
  }

  /** Keeps the start and the end of a long output. */
  print(text: string): void {
    const all = this.item.stdout + text;
    const [head, tail] = [MAX_OUTPUT_CHARACTERS / 4, MAX_OUTPUT_CHARACTERS / 2];
    this.item.stdout = all.length <= MAX_OUTPUT_CHARACTERS ? all : all.slice(0, head) + CUT + all.slice(-tail);
    this.hooks.tell("output");
  }

  /** Lists an actor that `caller` calls. Its uid says where it stands, as 2.1 does. */
  addChild(caller: Item, component: string, name: string, args: Item["args"]): Item {
    const children = this.item.children ??= [];
    const prefix = caller === this.item ? "" : `${caller.uid}.`;
    const { mode, origin, objects, sample } = caller;
    const uid = `${prefix}${caller.calls = (caller.calls ?? 0) + 1}`;
    const child = itemOf({ uid, component, name, mode, origin, objects, sample, given: args, args, estimate: null });
    Object.assign(child, { status: "running", started: child.created });
    children.splice(children.findLastIndex((one) => one === caller || one.uid.startsWith(prefix)) + 1, 0, child);
    const oldest = children.length > MAX_CHILDREN ? children.findIndex(hasEnded) : -1;
    if (oldest >= 0) children.splice(oldest, 1);
    this.saveIfShort();
    this.hooks.tell("called");
    return child;
  }

  endChild(child: Item, end: Partial<Item>): void {
    const args = serialize(child.args).length > MAX_KEPT_ARGUMENTS ? {} : child.args;
    Object.assign(child, end, { args, given: {}, values: {}, objects: [], result: null });
    this.hooks.tell("called");
  }
}

/** One try of one actor: a queue item's own, or one that it has called. */
export class Run {
  /** The requests that change something, and that it has made and not yet been answered. */
  readonly pending = new Set<Promise<unknown>>();
  /** Each resolves when an actor that it has called is through its clean-up. */
  readonly callees = new Set<Promise<void>>();
  readonly depth: number;
  catalogueFields: Record<string, string> = {};
  /** Set once the actor reports progress itself. Until then its scans' progress stands for it. */
  reportsProgress = false;
  hasSaved = false;
  isCleaningUp = false;
  /** As its definition has it. */
  retries = 0;

  constructor(readonly tree: RunTree, readonly item: Item, readonly code: Code, readonly caller?: Run) {
    this.depth = caller ? caller.depth + 1 : 0;
  }

  get owner(): Owner {
    return this.tree.owner;
  }

  /** A scan belongs to each of the callers too. */
  addScan(scan: Item["scans"][number]): void {
    this.item.scans.push(scan);
    if (this.caller) this.caller.addScan(scan);
    else this.tree.saveIfShort();
  }

  report(fraction: number, message: string | null = this.item.message): void {
    Object.assign(this.item, { progress: Math.min(1, Math.max(0, fraction)), message });
    this.tree.hooks.tell("progress");
  }
}

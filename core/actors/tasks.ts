// Actors that run in the background for as long as they are switched on.
import { Notifier, sleep } from "../base/async.ts";
import type { AppConfig } from "../base/config/app-config.ts";
import { Failure } from "../base/errors.ts";
import type { KeyValues } from "../base/store/store.ts";
import { quote, suggest } from "../base/text.ts";
import type { Gate } from "../hardware/gate.ts";
import { AGENT } from "../people/access/origin.ts";
import type { Suspension } from "../scan/suspension.ts";
import type { Item } from "./item.ts";
import type { Queue } from "./queue.ts";
import type { TaskView } from "./task-view.ts";

/** The wait before a restart doubles up to this. A task that has lasted so long starts over at a second. */
const LONGEST_WAIT_SECONDS = 300;

interface Task {
  name: string;
  config: AppConfig["tasks"][string];
  /** Set while it is switched on. */
  on?: AbortController;
  item?: Item;
  restarts: number;
}

export function actorOfTask(actor: string): [component: string, name: string] {
  return (actor.includes("/") ? actor : `samplescan/${actor}`).split("/") as [string, string];
}

export class Tasks {
  #tasks: Map<string, Task>;
  #changed = new Notifier();

  /** `stopped` has those that stay off through a restart, until a person starts them. */
  constructor(
    configs: AppConfig["tasks"],
    private readonly queue: Queue,
    private readonly suspension: Suspension,
    private readonly gate: Gate,
    private readonly stopped: KeyValues<true>,
  ) {
    this.#tasks = new Map(Object.entries(configs).map(([name, config]) => [name, { name, config, restarts: 0 }]));
    queue.events.listen(() => this.#changed.notify());
  }

  /** Starts those that the config says to. */
  start(): void {
    for (const { name, config } of this.#tasks.values()) {
      if (config.start && !this.stopped.get(name) && !this.gate.stoppedBy) this.switchOn(name);
    }
  }

  views(): TaskView[] {
    return [...this.#tasks.keys()].map((name) => this.view(name));
  }

  view(name: string): TaskView {
    const { config: { actor }, on, item, restarts } = this.#get(name);
    const atWork = item?.status === "running" && on;
    const idle = on ? "waiting" : item?.status === "finished" || item?.skipped ? "finished" : "stopped";
    const state = on && this.suspension.reason ? "paused" : atWork ? "running" : idle;
    return {
      name,
      actor,
      running: on !== undefined,
      state,
      error: item?.error ?? null,
      restarts,
      uid: item?.uid ?? null,
    };
  }

  switchOn(name: string): void {
    const task = this.#get(name);
    if (task.on) return;
    if (this.stopped.get(name)) this.stopped.set(name, undefined);
    const { signal } = task.on = new AbortController();
    task.restarts = 0;
    this.#keepRunning(task, signal).catch((error) => signal.aborted || Promise.reject(error));
    this.queue.events.emit({ type: "changed" });
  }

  /** One task, or all of them. */
  switchOff(by: string, name?: string): void {
    for (const task of name === undefined ? this.#tasks.values() : [this.#get(name)]) {
      this.#setOff(task, true);
      if (task.item) this.queue.abort(by, task.item.uid);
    }
  }

  /** The queue ends their runs. */
  close(): void {
    for (const task of this.#tasks.values()) this.#setOff(task, false);
  }

  #get(name: string): Task {
    const task = this.#tasks.get(name);
    if (task) return task;
    const remedy = `${suggest(name, [...this.#tasks.keys()])} They are listed under tasks in config/app.yml.`;
    throw new Failure("missing", `There is no task ${quote(name)}. ${remedy.trim()}`);
  }

  #setOff(task: Task, forGood: boolean): void {
    if (!task.on) return;
    task.on.abort();
    task.on = undefined;
    if (forGood) this.stopped.set(task.name, true);
    this.queue.events.emit({ type: "changed" });
  }

  async #keepRunning(task: Task, signal: AbortSignal): Promise<void> {
    const { queue } = this;
    const { actor, args } = task.config;
    const [component, name] = actorOfTask(actor);
    const submission = { component, name, mode: "beside", origin: AGENT, given: args, args, estimate: null } as const;
    for (let failures = 0;; failures++, task.restarts++) {
      await this.#changed.until(() => queue.isOpen && task.item?.status !== "running", signal);
      signal.throwIfAborted();
      const began = performance.now();
      const item = task.item = queue.startAtOnce({ ...submission, task: task.name, isRepeat: failures > 0 });
      await this.#changed.until(() => item.status !== "running", signal);
      signal.throwIfAborted();
      // Only a failure is tried again. Whoever has aborted it, or stopped one of its devices, expects stillness.
      if (item.status !== "failed") {
        return this.#setOff(task, item.status === "aborted" && !item.skipped && !queue.closed);
      }
      if (performance.now() - began > LONGEST_WAIT_SECONDS * 1000) failures = 0;
      await sleep(Math.min(2 ** failures, LONGEST_WAIT_SECONDS), signal);
    }
  }
}

// What the shell shows while an actor runs: its output, each scan's table and plot, and its questions.
import type { ItemView } from "../../actors/item.ts";
import { messageOf } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import type { PlotSize } from "../files/plot.ts";
import { barOf, type Follower, isOver } from "../follow.ts";
import { answer } from "../question.ts";
import { DEVICE_VERBS } from "./device-verbs.ts";
import { ScanPoints } from "./scan-points.ts";
import { SITE_VERBS } from "./site-verbs.ts";
import type { Terminal } from "./terminal.ts";
import type { Shell } from "./verb.ts";

/** Of more points than this in one refresh, a terminal gets only the last. */
const MAX_ROWS = 50;

export function plotSize({ size: { columns, rows } }: Terminal): PlotSize {
  return { columns: Math.min(columns - 2, 100), rows: Math.min(12, Math.floor(rows / 3)) };
}

function isAllowedWhileAsked(line: string): boolean {
  const [name = ""] = line.trim().split(/[\s;]/);
  return Boolean((DEVICE_VERBS[name] ?? SITE_VERBS[name])?.whileAsked);
}

export class ItemFollower implements Follower {
  readonly interrupted: AbortSignal;

  /** The scans that have not been shown to their end, each with the number of its rows that have. */
  #open = new Map<ScanPoints, number>();
  #known = 0;
  #headed?: ScanPoints;
  #halfLine = "";
  #waiting = "";

  constructor(private readonly shell: Shell) {
    this.interrupted = shell.interrupted;
  }

  tell(line: string): void {
    this.shell.terminal.live("");
    this.shell.terminal.print(line);
  }

  async show(item: ItemView, output: string): Promise<void> {
    const { terminal } = this.shell;
    const lines = (this.#halfLine + output).split("\n");
    this.#halfLine = isOver(item) ? "" : lines.pop()!;
    // The item goes on whether or not its points can be read, and must still be followed.
    await this.#showScans(item).catch((error) => {
      this.#open.clear();
      terminal.complain(printable(`The scan is not shown. ${messageOf(error)}`));
    });
    terminal.print(lines.join("\n").trimEnd());
    const bar = isOver(item) ? "" : barOf(item);
    const waiting = item.suspended || item.status === "queued" ? bar : "";
    if (!terminal.interactive) {
      if (waiting !== this.#waiting) terminal.complain(this.#waiting = waiting);
      return;
    }
    terminal.live([this.#plotOf([...this.#open.keys()].at(-1)), bar].filter(Boolean).join("\n"));
  }

  /** From a pipe, only `answer` is taken: a script's other lines were written for after the actor's end. */
  async reply(item: ItemView, over: AbortSignal): Promise<boolean> {
    const { agent, terminal, execute } = this.shell;
    const isAnswer = (line: string): boolean => /^\s*answer\s/.test(line);
    const takes = (line: string): boolean => terminal.interactive || /^\s*(#|$)/.test(line) || isAnswer(line);
    const signal = AbortSignal.any([over, this.interrupted]);
    for (let line; (line = await terminal.next("answer> ", { signal, fresh: true, takes })) !== undefined;) {
      try {
        if (/^\s*(#|$)/.test(line)) continue;
        if (isAllowedWhileAsked(line)) await execute(line);
        else return await answer(agent, item, line.replace(/^\s*answer\s/, "")), true;
      } catch (error) {
        terminal.complain(printable(messageOf(error), "\n"));
        // A script cannot correct itself, and its item would wait for ever.
        if (!terminal.interactive) return await agent.call("POST", "/queue/kill", { uid: item.uid }), false;
      }
    }
    return false;
  }

  #plotOf(points: ScanPoints | undefined): string {
    return points?.plot(points.counter(this.shell.memory.counter), plotSize(this.shell.terminal)) ?? "";
  }

  async #showScans({ scans }: ItemView): Promise<void> {
    for (const points of this.#open.keys()) {
      await points.update();
      this.#print(points);
    }
    while (this.#known < scans.length) {
      const points = await ScanPoints.of(this.shell.agent, scans[this.#known++]!.scanid);
      // The actor's result has the values of a count, and a sequence has no points of its own.
      if (points.scan.type === "ct" || points.columns.length === 0) continue;
      this.shell.memory.scanid = points.scan.scanid;
      this.#open.set(points, 0);
      this.#print(points);
    }
  }

  #print(points: ScanPoints): void {
    const { terminal } = this.shell;
    const width = terminal.interactive ? terminal.size.columns : Infinity;
    const [shown, { count }] = [this.#open.get(points)!, points];
    const start = terminal.interactive ? Math.max(shown, count - MAX_ROWS) : shown;
    const rows = Array.from({ length: count - start }, (_, index) => points.row(start + index, width));
    if (start > shown) rows.unshift(`     …  ${start - shown} more points`);
    if (rows.length && this.#headed !== points) {
      rows.unshift(points.heading, points.row(undefined, width));
      this.#headed = points;
    }
    terminal.print(rows.join("\n"));
    this.#open.set(points, count);
    if (points.scan.status === "RUNNING") return;
    this.#open.delete(points);
    this.tell(this.#plotOf(points));
  }
}

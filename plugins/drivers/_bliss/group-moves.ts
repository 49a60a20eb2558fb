// Calculated axes that share real ones, such as a slit's gap and offset. BLISS moves those only in one group move.
import { sleep, within } from "gimlet/kit";
import type { Calls } from "./calls.ts";

/** The moves of one order of Gimlet's come one by one, within this. */
const GATHER_SECONDS = 0.01;

interface Member {
  name: string;
  reals: readonly string[];
  target: number;
  signal: AbortSignal;
}

interface Group {
  members: Member[];
  started: boolean;
  ended: Promise<unknown>;
}

export class GroupMoves {
  #groups = new Set<Group>();

  constructor(private readonly calls: Calls) {}

  async move(member: Member): Promise<void> {
    const { name, signal } = member;
    const related = (): Group[] =>
      [...this.#groups].filter(({ members }) =>
        members.some(({ reals }) => reals.some((real) => member.reals.includes(real)))
      );
    const endOf = (groups: Group[]): Promise<unknown> =>
      within(Promise.allSettled(groups.map(({ ended }) => ended)), Infinity, "", signal);
    const open = related().find(({ started, members }) => !started && members.every((other) => other.name !== name));
    // One that comes too late for its siblings' move goes after that.
    const group = open ?? this.#add(endOf(related()).then(() => sleep(GATHER_SECONDS)));
    group.members.push(member);
    await group.ended;
    // Its position is read next, and means nothing while its real axes move for another.
    while (related().length > 0) await endOf(related());
  }

  #add(due: Promise<void>): Group {
    const ended = due.then(() => this.#start(group)).finally(() => this.#groups.delete(group));
    const group: Group = { members: [], started: false, ended };
    this.#groups.add(group);
    return group;
  }

  #start(group: Group): Promise<unknown> {
    group.started = true;
    const targets = Object.fromEntries(group.members.map(({ name, target }) => [name, target]));
    const signal = AbortSignal.any(group.members.map(({ signal }) => signal));
    return this.calls.run({ function: "gimlet_move", args: [targets] }, { label: "move", signal });
  }
}

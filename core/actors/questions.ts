// An actor's question to whoever has the baton.
import { abortable, startTimer } from "../base/async.ts";
import { Failure, invalidFields } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { unixNow } from "../base/time.ts";
import type { Gate } from "../hardware/gate.ts";
import type { Question } from "./item.ts";
import type { Queue } from "./queue.ts";
import type { RunTree } from "./run.ts";

export interface Asked extends Pick<Question, "text" | "schema"> {
  timeout?: number;
  /** Gives what is wrong with an answer. */
  check(value: unknown): Promise<string[]>;
}

type Answer = { value: unknown; user: string };

export class Questions {
  #open = new Map<string, { id: string; check: Asked["check"]; resolve(answer: Answer): void }>();

  constructor(private readonly queue: Queue, private readonly gate: Gate) {}

  /** Gives nothing if the time is up first. An item's questions come one after the other. */
  ask(tree: RunTree, asked: Asked, signal: AbortSignal): Promise<{ value: unknown } | undefined> {
    return abortable(
      tree.questions.take(() => this.#lending(tree, signal, () => this.#ask(tree, asked, signal))),
      signal,
    );
  }

  /** With `id`, an answer to an earlier question is not taken for one to this. */
  async answer(uid: string, value: unknown, user: string, id?: string): Promise<void> {
    const open = this.#open.get(uid);
    const gone = new Failure("conflict", "That question is not open. It may have been answered, or its time is up.");
    if (!open || (id ?? open.id) !== open.id) throw gone;
    const problems = await open.check(value);
    if (this.#open.get(uid) !== open) throw gone;
    if (problems.length) throw invalidFields("The answer is not valid", { value: problems });
    this.#open.delete(uid);
    open.resolve({ value, user });
  }

  async #ask(tree: RunTree, { text, schema, timeout, check }: Asked, signal: AbortSignal): Promise<Answer | undefined> {
    signal.throwIfAborted();
    const { item, hooks } = tree;
    const id = crypto.randomUUID();
    const { promise, resolve } = Promise.withResolvers<Answer | undefined>();
    const cancel = timeout === undefined ? undefined : startTimer(timeout * 1000, () => resolve(undefined));
    this.#open.set(item.uid, { id, check, resolve });
    item.question = { id, text, schema, deadline: timeout === undefined ? null : unixNow() + timeout };
    tree.print(`[Asked: ${text}]\n`);
    hooks.tell("asked");
    try {
      const answer = await abortable(promise, signal);
      tree.print(answer ? `[${answer.user} answered ${toJson(answer.value)}.]\n` : "[Nobody has answered.]\n");
      return answer;
    } finally {
      cancel?.();
      this.#open.delete(item.uid);
      item.question = undefined;
      hooks.tell("answered");
    }
  }

  /** People may move the item's motors meanwhile. It goes on when they are at rest again. A scan keeps its own. */
  async #lending<T>({ owner, item, under }: RunTree, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const { gate } = this;
    const lent = [...gate.hardware.devices.values()]
      .filter((device) => device.owner === owner && device.type === "motor" && !device.move && under.scans === 0);
    gate.release(owner, lent);
    const result = await work();
    await this.queue.afterOvertaking(item, signal);
    // A task would never give one back.
    const isTaken = (): boolean => lent.some((one) => one.owner && one.owner !== owner && !one.owner.pauses);
    await gate.freed.until(() => !isTaken(), signal);
    gate.claim(lent.filter((one) => !one.owner && gate.hardware.has(one)), owner);
    return result;
  }
}

// Requests of the queue's panel. A refusal is shown there, until the next request or until the queue has changed.
import { type Signal, signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { Refusal } from "./api.ts";
import type { Beamline } from "./beamline.ts";
import { plainError } from "./format.ts";
import type { Item } from "./wire.ts";

export class QueueActions {
  #refusal: Signal<{ text: string; of: string } | undefined> = signal(undefined);

  constructor(private readonly line: Beamline) {}

  get problem(): string | undefined {
    const refusal = this.#refusal.value;
    return refusal?.of === this.#state() ? refusal.text : undefined;
  }

  async attempt(work: () => Promise<unknown>): Promise<void> {
    this.#refusal.value = undefined;
    try {
      await work();
    } catch (error) {
      await this.line.queue.refresh();
      this.#refusal.value = { text: plainError(messageOf(error)), of: this.#state() };
    }
  }

  /** For the routes that answer with the queue, which is fetched by itself. */
  change(method: string, path: string, body?: object): Promise<void> {
    return this.attempt(() => this.line.api.call(method, `${path}${path.includes("?") ? "&" : "?"}limit=0`, body));
  }

  repeat({ uid }: Item): Promise<void> {
    const { api, queue, saving } = this.line;
    const path = `/queue/${uid}/again`;
    return this.attempt(() =>
      api.post(path).catch((error) => {
        const [doubt] = error instanceof Refusal && error.status === 409 && error.messages?.sample || [];
        if (!doubt) throw error;
        const ahead = queue.value?.stack.find((item) => item.uid === uid);
        const sample = ahead ? undefined : queue.value?.last_sample ?? saving.value?.sample;
        const question = `${doubt} Save it under ${sample ?? "the sample that is in force at its turn"}?`;
        return confirm(question) && api.post(path, { anywhere: true });
      })
    );
  }

  #state(): string {
    const { stack, waiting, running, held } = this.line.queue.value ?? {};
    return JSON.stringify([
      stack?.map(({ uid, args }) => [uid, args]),
      waiting,
      running,
      held,
      this.line.hasBaton.value,
    ]);
  }
}

export const QueueActionsContext = createContext<QueueActions | undefined>(undefined);

export function useQueueActions(): QueueActions {
  return useContext(QueueActionsContext)!;
}

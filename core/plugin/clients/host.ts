import { Failure, withFrames } from "../../base/errors.ts";

/** Asks the agent for one of its services. The agent checks each request against the plugin's grants. */
export type Host = <T = void>(method: string, params?: unknown) => Promise<T>;

/** The agent's refusal of a plugin's request. Its stack leads to the line of the plugin that asked. */
export class Refusal extends Failure {}

export function hostOf(remote: unknown): Host {
  return async <T>(method: string, params: unknown = {}): Promise<T> => {
    try {
      return await (remote as (method: string, params: unknown) => Promise<T>)(method, params);
    } catch (error) {
      throw error instanceof Failure
        ? withFrames(new Refusal(error.kind, error.message, error.messages), error.frames)
        : error;
    }
  };
}

/** An iterator that lives in the agent. `next` gives a batch, or undefined at the end. */
interface Cursor<T> {
  next(): Promise<T[] | undefined>;
  close(): Promise<void>;
}

/** Subscribes at once, so that nothing is missed between this call and the first turn of the loop. */
export function subscribe<T>(host: Host, method: string, params: unknown): AsyncIterableIterator<T> {
  const opening = host<Cursor<T>>(method, params);
  opening.catch(() => {});
  return (async function* () {
    const cursor = await opening;
    try {
      for (let batch; (batch = await cursor.next());) yield* batch;
    } finally {
      await cursor.close();
    }
  })();
}

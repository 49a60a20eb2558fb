import { entryUrl } from "../self.ts";
import type { CommitRequest } from "./commit-worker.ts";
import type { Outcome, Statement } from "./committer.ts";

/** Commits on a thread of its own, one request at a time. The thread starts with the first, and again if it dies. */
export class CommitThread {
  #worker?: Worker;

  constructor(private readonly path: string) {}

  commit(transactions?: Statement[][]): Promise<Outcome[]> {
    const worker = this.#worker ??= new Worker(entryUrl("committer"), { type: "module" });
    return new Promise((resolve) => {
      worker.onmessage = ({ data }) => resolve(data);
      worker.onerror = (event) => {
        event.preventDefault();
        this.#end();
        resolve(transactions?.map(() => ({ error: event.message, mayPass: true })) ?? []);
      };
      worker.postMessage({ path: this.path, transactions } satisfies CommitRequest);
    });
  }

  async close(): Promise<void> {
    if (this.#worker) await this.commit();
    this.#end();
  }

  #end(): void {
    this.#worker?.terminate();
    this.#worker = undefined;
  }
}

import { Turns } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { entryUrl } from "../../base/self.ts";
import type { Answer, Job } from "./archive-worker.ts";
import type { Point } from "./points.ts";

/** Gives the archive's thread one job at a time. The thread starts with the first, and again if it dies. */
export class ArchiveThread {
  #worker?: Worker;
  #turns = new Turns();
  #ended = false;

  constructor(private readonly path: string) {}

  async run(job: Job): Promise<Point[]> {
    const answer = await this.#turns.take(() => this.#send(job));
    if ("points" in answer) return answer.points;
    const remedy = /full|I\/O/.test(answer.error)
      ? "Check the disk of state/, and make room on it."
      : "To start a new history, move that file away.";
    throw new Failure("unavailable", `state/history.db: ${answer.error}. ${remedy}`);
  }

  end(): void {
    this.#ended = true;
    this.#worker?.terminate();
  }

  #send(job: Job): Promise<Answer> {
    if (this.#ended) throw new Failure("unavailable", "Gimlet is shutting down.");
    const worker = this.#worker ??= new Worker(entryUrl("historian"), { type: "module" });
    return new Promise((resolve) => {
      worker.onmessage = ({ data }) => resolve(data);
      worker.onerror = (event) => {
        event.preventDefault();
        worker.terminate();
        this.#worker = undefined;
        resolve({ error: event.message });
      };
      worker.postMessage({ path: this.path, job });
    });
  }
}

// The thread that packs, stores and reads the history, so that the agent's own thread never does.
import { messageOf } from "../../base/errors.ts";
import { askForTimeSlice, TIME_SLICE_MS } from "../../base/scheduling.ts";
import { Archive, type Batch, type Limits, type Question } from "./archive.ts";
import type { Point } from "./points.ts";

export type Job = { batch: Batch; limits: Limits } | { question: Question } | { close: true };
export type Answer = { points: Point[] } | { error: string };

function serve(thread: Pick<MessagePort, "onmessage" | "postMessage">): void {
  let archive: Archive | undefined;
  function close(): void {
    using _closing = archive;
    archive = undefined;
  }
  function answer(path: string, job: Job): Answer {
    try {
      if ("close" in job) close();
      else if ("batch" in job) (archive ??= new Archive(path)).write(job.batch, job.limits);
      else return { points: (archive ??= new Archive(path)).read(job.question) };
      return { points: [] };
    } catch (error) {
      // The next job opens the file anew, so removing a damaged one needs no restart.
      close();
      return { error: messageOf(error) };
    }
  }
  thread.onmessage = ({ data }) => thread.postMessage(answer(data.path, data.job));
}

askForTimeSlice(TIME_SLICE_MS.patient);
serve(self as unknown as MessagePort);

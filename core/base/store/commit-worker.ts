// The thread that waits for the database's lock and its disk, so that the agent's own thread never does.
import { DatabaseSync } from "node:sqlite";
import { messageOf } from "../errors.ts";
import { Committer, type Outcome, PRAGMAS, type Statement } from "./committer.ts";

/** Without `transactions` it closes the database. */
export interface CommitRequest {
  path: string;
  transactions?: Statement[][];
}

function serve(thread: Pick<MessagePort, "onmessage" | "postMessage">): void {
  let database: DatabaseSync | undefined;
  let committer: Committer | undefined;
  function answer({ path, transactions }: CommitRequest): Outcome[] {
    try {
      if (!transactions) return database?.close() ?? [];
      database ??= new DatabaseSync(path);
      if (!committer) database.exec(PRAGMAS);
      committer ??= new Committer(database);
      return committer.commit(transactions);
    } catch (error) {
      return transactions?.map(() => ({ error: messageOf(error), mayPass: true })) ?? [];
    }
  }
  thread.onmessage = ({ data }) => thread.postMessage(answer(data));
}

serve(self as unknown as MessagePort);

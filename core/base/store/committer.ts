import type { DatabaseSync, SQLInputValue, StatementSync } from "node:sqlite";
import { messageOf } from "../errors.ts";

export type Statement = [sql: string, ...parameters: SQLInputValue[]];

/** What became of one transaction: the row id of each statement, or why it was not stored. */
export type Outcome = { ids: number[] } | { error: string; mayPass: boolean };

/** Stores transactions in their order. It never rejects. */
export type Commit = (transactions: Statement[][]) => Promise<Outcome[]>;

export const PRAGMAS = "PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL";

/** SQLite's ERROR, TOOBIG, CONSTRAINT, MISMATCH and RANGE. Every other code is about the disk or a lock. */
const STATEMENT_ERRORS = [1, 18, 19, 20, 25];

function isOfStatement(error: unknown): boolean {
  const { errcode } = error as { errcode?: number };
  return errcode === undefined || STATEMENT_ERRORS.includes(errcode & 0xff);
}

/** Commits any number of transactions with one sync. One that is wrong fails alone. */
export class Committer {
  #statements = new Map<string, StatementSync>();

  constructor(private readonly database: DatabaseSync) {}

  commit(transactions: Statement[][]): Outcome[] {
    try {
      this.#run(["BEGIN IMMEDIATE"]);
      const outcomes = transactions.map((statements) => this.#apply(statements));
      this.#run(["COMMIT"]);
      return outcomes;
    } catch (error) {
      // SQLite has rolled back by itself after some errors, such as a full disk.
      if (this.database.isTransaction) this.database.exec("ROLLBACK");
      return transactions.map(() => ({ error: messageOf(error), mayPass: true }));
    }
  }

  #apply(statements: Statement[]): Outcome {
    this.#run(["SAVEPOINT one"]);
    let outcome: Outcome;
    try {
      outcome = { ids: statements.map((statement) => this.#run(statement)) };
    } catch (error) {
      if (!isOfStatement(error)) throw error;
      this.#run(["ROLLBACK TO one"]);
      outcome = { error: messageOf(error), mayPass: false };
    }
    this.#run(["RELEASE one"]);
    return outcome;
  }

  #run([sql, ...parameters]: Statement): number {
    if (!this.#statements.has(sql)) this.#statements.set(sql, this.database.prepare(sql));
    return Number(this.#statements.get(sql)!.run(...parameters).lastInsertRowid);
  }
}

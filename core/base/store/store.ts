import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { Failure, messageOf } from "../errors.ts";
import { exists, makeFolder } from "../files.ts";
import type { Page, Rows } from "../listing.ts";
import { join, pathToFileURL } from "../path.ts";
import { decodeText, encodeText } from "../wire/codec.ts";
import { MIGRATIONS } from "./migrations.ts";

export type Parameter = SQLInputValue;

/** A query whose text is ours, and whose values are bound. */
export interface Listing {
  columns: string;
  /** From the table to the end of the WHERE clause. */
  from: string;
  order: string;
  parameters: Parameter[];
}

/** What is wrong with a site's database, if it has one. Nothing is changed. */
export function storeProblems(stateFolder: string): string[] {
  const path = join(stateFolder, "gimlet.db");
  if (!exists(path)) return [];
  let database: DatabaseSync | undefined;
  try {
    // Opening a database at rest would else leave two more files beside it.
    const atRest = !exists(`${path}-wal`);
    database = new DatabaseSync(`${pathToFileURL(path).href}${atRest ? "?immutable=1" : ""}`, { readOnly: true });
    const { quick_check: verdict } = database.prepare("PRAGMA quick_check(1)").get()!;
    if (verdict !== "ok") throw new Error(String(verdict).split("\n").at(-1));
    const { user_version: version } = database.prepare("PRAGMA user_version").get()!;
    return Number(version) > MIGRATIONS.length ? ["state/gimlet.db: It is from a newer Gimlet. Start that one."] : [];
  } catch (error) {
    return [`state/gimlet.db: It cannot be read (${messageOf(error)}). Restore it from a backup.`];
  } finally {
    database?.close();
  }
}

/** The site's SQLite database. A change is on the disk when its call returns. */
export class Store {
  readonly path: string;
  #database: DatabaseSync;
  #statements = new Map<string, StatementSync>();
  #inTransaction = false;

  constructor(stateFolder: string, migrations: readonly string[] = MIGRATIONS) {
    makeFolder(stateFolder);
    this.path = join(stateFolder, "gimlet.db");
    // It holds password hashes.
    Deno.openSync(this.path, { create: true, write: true, mode: 0o600 }).close();
    this.#database = new DatabaseSync(this.path);
    try {
      this.#database.exec("PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
      this.#migrate(migrations);
    } catch (error) {
      this.#database.close();
      if (error instanceof Failure) throw error;
      throw new Failure("broken", `Cannot open ${this.path}: ${messageOf(error)}. Restore it from a backup.`);
    }
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    const row = this.#prepare(sql).get(...parameters);
    return row && { ...row } as Row;
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.#prepare(sql).all(...parameters).map((row) => ({ ...row } as Row));
  }

  run(sql: string, ...parameters: Parameter[]): { id: number; changes: number } {
    const { lastInsertRowid, changes } = this.#prepare(sql).run(...parameters);
    return { id: Number(lastInsertRowid), changes: Number(changes) };
  }

  count(from: string, ...parameters: Listing["parameters"]): number {
    return this.get<{ total: number }>(`SELECT count(*) AS total FROM ${from}`, ...parameters)!.total;
  }

  /** The rows of a table, in a time that does not depend on them. */
  sizeOf(table: "items" | "scans"): number {
    return this.get<{ size: number }>("SELECT size FROM sizes WHERE name = ?", table)!.size;
  }

  /** `total` is for a caller that has a quicker way to count. */
  page<Row>({ columns, from, order, parameters }: Listing, { page, per_page }: Page, total?: number): Rows<Row> {
    total ??= this.count(from, ...parameters);
    const sql = `SELECT ${columns} FROM ${from} ORDER BY ${order} LIMIT ? OFFSET ?`;
    return { total, rows: this.all<Row>(sql, ...parameters, BigInt(per_page), BigInt((page - 1) * per_page)) };
  }

  /** Makes several changes as one. */
  transaction<T>(changes: () => T): T {
    if (this.#inTransaction) return changes();
    this.#database.exec("BEGIN IMMEDIATE");
    this.#inTransaction = true;
    try {
      const result = changes();
      this.#database.exec("COMMIT");
      return result;
    } catch (error) {
      // SQLite has rolled back by itself after some errors, such as a full disk.
      if (this.#database.isTransaction) this.#database.exec("ROLLBACK");
      throw error;
    } finally {
      this.#inTransaction = false;
    }
  }

  /** Small values by key, for whatever needs no table of its own. */
  keyValues<Value>(scope: string): KeyValues<Value> {
    return new KeyValues(this, scope);
  }

  close(): void {
    this.#database.close();
  }

  #prepare(sql: string): StatementSync {
    if (!this.#statements.has(sql)) this.#statements.set(sql, this.#database.prepare(sql));
    return this.#statements.get(sql)!;
  }

  #migrate(migrations: readonly string[]): void {
    const version = (): number => this.get<{ user_version: number }>("PRAGMA user_version")!.user_version;
    if (version() > migrations.length) {
      const versions = `It has version ${version()}, and this Gimlet knows up to ${migrations.length}`;
      throw new Failure("broken", `${this.path} is from a newer Gimlet. ${versions}. Start the newer one.`);
    }
    if (version() === migrations.length) return;
    this.transaction(() => {
      for (const step of migrations.slice(version())) this.#database.exec(step);
      this.#database.exec(`PRAGMA user_version = ${migrations.length}`);
    });
  }
}

/** The values of one scope of the table `kept`. */
export class KeyValues<Value> {
  constructor(private readonly store: Store, private readonly scope: string) {}

  get(key: string): Value | undefined {
    const row = this.store.get<{ body: string }>("SELECT body FROM kept WHERE scope = ? AND key = ?", this.scope, key);
    return row && decodeText<Value>(row.body);
  }

  /** Setting undefined removes the key. */
  set(key: string, value: Value | undefined): void {
    if (value === undefined) this.store.run("DELETE FROM kept WHERE scope = ? AND key = ?", this.scope, key);
    else this.store.run("INSERT OR REPLACE INTO kept VALUES (?, ?, ?)", this.scope, key, encodeText(value));
  }

  entries(): [string, Value][] {
    return this.store.all<{ key: string; body: string }>("SELECT key, body FROM kept WHERE scope = ?", this.scope)
      .map(({ key, body }) => [key, decodeText<Value>(body)]);
  }

  count(): number {
    return this.store.get<{ total: number }>("SELECT count(*) AS total FROM kept WHERE scope = ?", this.scope)!.total;
  }
}

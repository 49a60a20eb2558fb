import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { Failure, messageOf } from "../errors.ts";
import { exists, makeFolder } from "../files.ts";
import type { Page, Rows } from "../listing.ts";
import { dirname, join, pathToFileURL } from "../path.ts";
import { deserialize, serialize } from "../wire/codec.ts";
import { CommitThread } from "./commit-thread.ts";
import { type Commit, Committer, PRAGMAS, type Statement } from "./committer.ts";
import { MIGRATIONS } from "./migrations.ts";
import { Unstored } from "./unstored.ts";
import { WriteQueue } from "./write-queue.ts";

export type Parameter = SQLInputValue;

/** A query whose text is ours, and whose values are bound. */
export interface Listing {
  columns: string;
  /** From the table to the end of the WHERE clause. */
  from: string;
  order: string;
  parameters: Parameter[];
}

function databaseToRead(stateFolder: string): DatabaseSync {
  const path = join(stateFolder, "gimlet.db");
  // Opening a database at rest would else leave two more files beside it.
  const atRest = !exists(`${path}-wal`);
  return new DatabaseSync(`${pathToFileURL(path).href}${atRest ? "?immutable=1" : ""}`, { readOnly: true });
}

/** Undefined for a new site, and for a user of the machine who may not read its database. */
export function storeToRead(stateFolder: string): Store | undefined {
  try {
    return new Store(stateFolder, { opened: { database: databaseToRead(stateFolder) } });
  } catch {
    return undefined;
  }
}

/** What is wrong with a site's database, if it has one. Nothing is changed. */
export function storeProblems(stateFolder: string): string[] {
  if (!exists(join(stateFolder, "gimlet.db"))) return [];
  let database: DatabaseSync | undefined;
  try {
    database = databaseToRead(stateFolder);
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

export interface StoreOptions {
  migrations?: readonly string[];
  /** Commits on a thread of its own. An agent needs that, and a short command does not. */
  threaded?: boolean;
  /** Hears of records that cannot be stored. */
  onError?(message: string): void;
  /** For a dry run or a simulation: a database that is open already, and another way to commit to it. */
  opened?: { database: DatabaseSync; commit?: Commit };
}

/**
 * The site's SQLite database. Reads are answered at once, and see a change when it has been committed. A change is
 * either a `transaction`, which may be refused, or a `record` of what has happened, which is tried until it is stored.
 */
export class Store {
  readonly path: string;
  #database: DatabaseSync;
  #statements = new Map<string, StatementSync>();
  #thread?: CommitThread;
  #writes: WriteQueue;
  #onError: (message: string) => void;
  #scopes = new Map<string, Unstored<string, string | undefined>>();
  /** The transaction or record whose statements are being gathered. */
  #open?: { statements: Statement[]; written: Promise<number[]> };

  constructor(stateFolder: string, options: StoreOptions = {}) {
    const { migrations = MIGRATIONS, threaded, onError = () => {}, opened } = options;
    this.path = join(stateFolder, "gimlet.db");
    this.#database = opened?.database ?? openDatabase(this.path, migrations);
    this.#thread = threaded ? new CommitThread(this.path) : undefined;
    this.#onError = onError;
    const committer = new Committer(this.#database);
    const commit: Commit = (all) => this.#thread?.commit(all) ?? Promise.resolve(committer.commit(all));
    this.#writes = new WriteQueue(this.path, opened?.commit ?? commit, onError);
  }

  /** Why records are waiting for the disk, if they are. */
  get error(): string | undefined {
    return this.#writes.error;
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    const row = this.#prepare(sql).get(...parameters);
    return row && { ...row } as Row;
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.#prepare(sql).all(...parameters).map((row) => ({ ...row } as Row));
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

  /** Adds a statement to the transaction or record around it. Outside of one, it is a record of its own. */
  run(sql: string, ...parameters: Parameter[]): Promise<unknown> {
    return this.record(() => this.#open!.statements.push([sql, ...parameters]));
  }

  /** A transaction of one statement. Gives the id of the row that it has added. */
  async write(sql: string, ...parameters: Parameter[]): Promise<number> {
    return (await this.transaction(() => this.run(sql, ...parameters)))[0]!;
  }

  /** Stores all that `changes` runs, or rejects and stores nothing. Gives each statement's row id. */
  transaction(changes: () => unknown): Promise<number[]> {
    return this.#gather(changes, false);
  }

  /** The same for what has happened already. Nobody needs to wait for it, which may take as long as a disk is full. */
  record(changes: () => unknown): Promise<unknown> {
    if (this.#open) return this.#gather(changes, true);
    return this.#gather(changes, true).catch((error) => this.#onError(`A record is lost. ${messageOf(error)}`));
  }

  /** Resolves when every change so far is on the disk, and rejects if that has failed for now. */
  async flush(): Promise<void> {
    if (!this.#writes.idle) await this.#writes.add([], false);
  }

  /** The same, for one who goes on in any case. */
  async tryFlush(): Promise<void> {
    await Promise.allSettled([this.flush()]);
  }

  /** Small values by key, for whatever needs no table of its own. */
  keyValues<Value>(scope: string): KeyValues<Value> {
    if (!this.#scopes.has(scope)) this.#scopes.set(scope, new Unstored());
    return new KeyValues(this, scope, this.#scopes.get(scope)!);
  }

  async close(): Promise<void> {
    await this.#writes.close();
    await this.#thread?.close();
    this.#database.close();
  }

  #gather(changes: () => unknown, persistent: boolean): Promise<number[]> {
    if (this.#open) {
      changes();
      return this.#open.written;
    }
    const { promise: written, resolve, reject } = Promise.withResolvers<number[]>();
    const statements: Statement[] = [];
    this.#open = { statements, written };
    try {
      changes();
      if (statements.length) this.#writes.add(statements, persistent).then(resolve, reject);
      else resolve([]);
    } catch (error) {
      reject(error);
    }
    this.#open = undefined;
    return written;
  }

  #prepare(sql: string): StatementSync {
    if (!this.#statements.has(sql)) this.#statements.set(sql, this.#database.prepare(sql));
    return this.#statements.get(sql)!;
  }
}

function openDatabase(path: string, migrations: readonly string[]): DatabaseSync {
  makeFolder(dirname(path));
  // It holds password hashes.
  Deno.openSync(path, { create: true, write: true, mode: 0o600 }).close();
  const database = new DatabaseSync(path);
  try {
    database.exec(PRAGMAS);
    migrate(database, path, migrations);
    return database;
  } catch (error) {
    database.close();
    if (error instanceof Failure) throw error;
    const remedy = /disk/.test(messageOf(error)) && !/malformed/.test(messageOf(error))
      ? "Make room on its disk."
      : "Restore it from a backup.";
    throw new Failure("broken", `Cannot open ${path}: ${messageOf(error)}. ${remedy}`);
  }
}

export function databaseInMemory(): DatabaseSync {
  const database = new DatabaseSync(":memory:");
  migrate(database, ":memory:", MIGRATIONS);
  return database;
}

/** Closing the database rolls a failed migration back. */
function migrate(database: DatabaseSync, path: string, migrations: readonly string[]): void {
  const version = (): number => Number(database.prepare("PRAGMA user_version").get()!.user_version);
  if (version() > migrations.length) {
    const versions = `It has version ${version()}, and this Gimlet knows up to ${migrations.length}`;
    throw new Failure("broken", `${path} is from a newer Gimlet. ${versions}. Start the newer one.`);
  }
  if (version() === migrations.length) return;
  database.exec("BEGIN IMMEDIATE");
  for (const step of migrations.slice(version())) database.exec(step);
  database.exec(`PRAGMA user_version = ${migrations.length}; COMMIT`);
}

/** The values of one scope of the table `kept`. A value can be read as soon as it is set. */
export class KeyValues<Value> {
  constructor(
    private readonly store: Store,
    private readonly scope: string,
    private readonly unstored: Unstored<string, string | undefined>,
  ) {}

  get(key: string): Value | undefined {
    const body = this.unstored.has(key) ? this.unstored.get(key) : this.#stored(key);
    return body === undefined ? undefined : deserialize<Value>(body);
  }

  /** Setting undefined removes the key. Outside a transaction it is a record. */
  set(key: string, value: Value | undefined): void {
    const body = value === undefined ? undefined : serialize(value);
    const written = body === undefined
      ? this.store.run("DELETE FROM kept WHERE scope = ? AND key = ?", this.scope, key)
      : this.store.run("INSERT OR REPLACE INTO kept VALUES (?, ?, ?)", this.scope, key, body);
    this.unstored.set(key, body, written);
  }

  entries(): [string, Value][] {
    const rows = this.store.all<{ key: string; body: string }>(
      "SELECT key, body FROM kept WHERE scope = ?",
      this.scope,
    );
    const bodies = new Map<string, string | undefined>(rows.map(({ key, body }) => [key, body]));
    for (const key of this.unstored.keys()) bodies.set(key, this.unstored.get(key));
    return [...bodies].flatMap(([key, body]) => body === undefined ? [] : [[key, deserialize<Value>(body)]]);
  }

  keys(): string[] {
    const rows = this.store.all<{ key: string }>("SELECT key FROM kept WHERE scope = ?", this.scope);
    const keys = new Set([...rows.map(({ key }) => key), ...this.unstored.keys()]);
    return [...keys].filter((key) => !this.unstored.has(key) || this.unstored.get(key) !== undefined).sort();
  }

  count(): number {
    let count = this.store.count("kept WHERE scope = ?", this.scope);
    for (const key of this.unstored.keys()) {
      count += Number(this.unstored.get(key) !== undefined) - Number(this.#stored(key) !== undefined);
    }
    return count;
  }

  #stored(key: string): string | undefined {
    return this.store.get<{ body: string }>("SELECT body FROM kept WHERE scope = ? AND key = ?", this.scope, key)?.body;
  }
}

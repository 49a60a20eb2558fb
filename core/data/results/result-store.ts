// A result's record, and those of its rows that its file may still lack.
import type { Store } from "../../base/store/store.ts";
import { decode, deserialize, encode, serialize } from "../../base/wire/codec.ts";
import type { ResultArrays, ResultView } from "../../model/result.ts";

export interface StoredResult extends Omit<ResultView, "in_file" | "error"> {
  id: number;
  /** How many rows of each array are to be read from the file. The rest are in its parts. */
  filed: Record<string, number>;
  /** Counts its changes. */
  revision: number;
  /** Counts the times that it was replaced. */
  edition: number;
  /** Another program writes its file. */
  linked?: true;
}

type Row = { id: number; body: string };
const resultOf = ({ id, body }: Row): StoredResult => ({ ...deserialize<StoredResult>(body), id });

export class ResultStore {
  constructor(private readonly store: Store) {}

  of(scanid: number): StoredResult[] {
    return this.store.all<Row>("SELECT id, body FROM results WHERE scanid = ? ORDER BY id", scanid).map(resultOf);
  }

  byId(id: number): StoredResult | undefined {
    return this.store.all<Row>("SELECT id, body FROM results WHERE id = ?", id).map(resultOf)[0];
  }

  isTaken(filename: string): boolean {
    return this.store.count("results WHERE filename = ?", filename) > 0;
  }

  hasParts(id: number): boolean {
    return this.store.get("SELECT 1 FROM result_parts WHERE result = ? LIMIT 1", id) !== undefined;
  }

  /** The ids of those whose files are behind. */
  unfiled(): number[] {
    const sql = "SELECT id FROM results WHERE filename NOT NULL AND id IN (SELECT result FROM result_parts)";
    return this.store.all<{ id: number }>(sql).map(({ id }) => id);
  }

  /** One at a time, since each may be large. */
  *parts({ id, revision }: StoredResult): Generator<ResultArrays> {
    const sql =
      "SELECT revision, body FROM result_parts WHERE result = ? AND revision > ? AND revision <= ? ORDER BY revision LIMIT 1";
    for (
      let row, after = -1;
      (row = this.store.get<{ revision: number; body: Uint8Array }>(sql, id, after, revision));
    ) {
      after = row.revision;
      yield decode(row.body) as ResultArrays;
    }
  }

  nextId(): number {
    return (this.store.get<{ id: number | null }>("SELECT max(id) AS id FROM results")!.id ?? 0) + 1;
  }

  /** Stores the record, adds a part if one is given, and drops the parts up to a revision. */
  async save(result: StoredResult, { part, dropUpTo = 0 }: { part?: ResultArrays; dropUpTo?: number }): Promise<void> {
    const { store } = this;
    const { id, scanid, filename, revision } = result;
    await store.transaction(() => {
      store.run("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)", id, scanid, filename, serialize(result));
      store.run("DELETE FROM result_parts WHERE result = ? AND revision <= ?", id, dropUpTo);
      if (part) store.run("INSERT INTO result_parts VALUES (?, ?, ?)", id, revision, encode(part));
    });
  }
}

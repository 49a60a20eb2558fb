import type { Page, Rows } from "../../base/listing.ts";
import type { Store } from "../../base/store/store.ts";
import { deserialize, serialize } from "../../base/wire/codec.ts";
import type { JobView } from "../../model/job.ts";
import { listing, type Visible, visibleIn } from "../../people/records/scope.ts";

export interface Job extends JobView {
  /** Names it to its executor, also after a restart. */
  ticket: string;
  /** How often it was found running after a crash, and begun again. */
  crashes: number;
  log: string;
}

type Row = { id: number; body: string };

export const isActive = ({ state }: JobView): boolean => state === "waiting" || state === "running";

export function jobView({ ticket: _ticket, crashes: _crashes, log: _log, ...view }: Job): JobView {
  return view;
}

/** The jobs in the store. One that is active, or whose end is not yet committed, is read from memory. */
export class JobStore {
  #held = new Map<number, Job>();
  #lastId?: number;

  constructor(private readonly store: Store) {}

  nextId(): number {
    this.#lastId ??= this.store.get<{ id: number | null }>("SELECT max(id) AS id FROM jobs")!.id ?? 0;
    return ++this.#lastId;
  }

  /** Resolves when it is stored, which takes as long as the disk is full. */
  async save(job: Job): Promise<void> {
    const { id, scanid, workflow, state, filename } = job;
    const hasEnded = !isActive(job);
    this.#held.set(id, job);
    const sql = "INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)";
    await this.store.run(sql, id, scanid, workflow, state, filename, serialize(job));
    if (hasEnded) this.#held.delete(id);
  }

  byId(id: number): Job | undefined {
    return this.#held.get(id) ?? this.#select("id = ?", id)[0];
  }

  newest(scanid: number, workflow: string): Job | undefined {
    const held = [...this.#held.values()].findLast((job) => job.scanid === scanid && job.workflow === workflow);
    return held ?? this.#select("scanid = ? AND workflow = ? ORDER BY id DESC LIMIT 1", scanid, workflow)[0];
  }

  /** Those that an earlier run of the agent has left. */
  unfinished(): Job[] {
    return this.#select("state IN ('waiting', 'running') ORDER BY id");
  }

  /** Newest first. */
  list(visible: Visible, page: Page, only: { scanid?: number; state?: string }): Rows<Job> {
    const wanted = listing(
      "id, jobs.body",
      "jobs JOIN scans USING (scanid)",
      [visibleIn({ visible, sessionid: null }), ["scanid = ?", only.scanid], ["state = ?", only.state]],
      ["id"],
      { order: "desc" },
    );
    const { total, rows } = this.store.page<Row>(wanted, page);
    return { total, rows: rows.map((row) => this.#jobOf(row)) };
  }

  #select(condition: string, ...parameters: (string | number)[]): Job[] {
    const rows = this.store.all<Row>(`SELECT id, body FROM jobs WHERE ${condition}`, ...parameters);
    return rows.map((row) => this.#jobOf(row));
  }

  #jobOf({ id, body }: Row): Job {
    return this.#held.get(id) ?? deserialize<Job>(body);
  }
}

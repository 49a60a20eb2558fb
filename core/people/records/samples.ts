import type * as v from "valibot";
import { Topic } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import type { Page, Rows } from "../../base/listing.ts";
import type { Corners, Sample, SampleFields, Subsample, SubsampleFields } from "../../model/records.ts";
import type { Store } from "../../base/store/store.ts";
import {
  type Condition,
  containing,
  found,
  listedIn,
  listing,
  ONE,
  type Query,
  type Scope,
  visibleIn,
} from "./scope.ts";

const SUBSAMPLE_COLUMNS = "subsampleid, sampleid, type, x, y, x2, y2, subsamples.comments";

/** Converts between the stage's present positions and the numbers that are stored. */
interface Stage {
  toStored<T extends Corners>(shape: T): T;
  fromStored<T extends Corners>(shape: T): T;
}

/** Samples, and the points and regions on them. */
export class Samples {
  readonly changes = new Topic<{ type: "samples" | "subsamples"; sessionid: number | null }>();

  /** A point or a region is gone. */
  readonly removals = new Topic<{ mark: Subsample; sample: Sample; user: string }>();

  constructor(private readonly store: Store, private readonly stage: Stage) {}

  list(scope: Scope, query: Query & Page): Rows<Sample> {
    return this.#samples([...listedIn(scope), containing("name", query.s)], query);
  }

  find(scope: Scope, sampleid: number): Sample | undefined {
    return this.#samples([visibleIn(scope), ["sampleid = ?", sampleid]], ONE).rows[0];
  }

  get(scope: Scope, sampleid: number): Sample {
    return found(this.find(scope, sampleid), "sample", sampleid);
  }

  async add(scope: Scope, { name, comments }: v.InferOutput<typeof SampleFields>): Promise<Sample> {
    if (scope.visible && scope.sessionid === null) throw new Failure("denied", "Select a beamline session first.");
    const id = await this.store.write(
      "INSERT INTO samples VALUES (NULL, ?, ?, ?)",
      scope.sessionid,
      name,
      comments ?? null,
    );
    this.changes.emit({ type: "samples", sessionid: scope.sessionid });
    return this.get(scope, id);
  }

  async update(
    scope: Scope,
    sampleid: number,
    fields: Partial<v.InferOutput<typeof SampleFields>>,
    tags?: string[],
  ): Promise<Sample> {
    const { name, comments, sessionid } = { ...this.get(scope, sampleid), ...fields };
    await this.store.transaction(() => {
      if (tags) this.store.keyValues("sample_tags").set(String(sampleid), tags);
      this.store.run("UPDATE samples SET name = ?, comments = ? WHERE sampleid = ?", name, comments, sampleid);
    });
    this.changes.emit({ type: "samples", sessionid });
    return this.get(scope, sampleid);
  }

  tagsOf(sampleid: number): string[] {
    return this.store.keyValues<string[]>("sample_tags").get(String(sampleid)) ?? [];
  }

  /** How many points and regions, and how many data collections, a sample has. */
  countsOf({ sampleid, sessionid }: Sample): { subsamples: number; datacollections: number } {
    return {
      subsamples: this.store.count("subsamples WHERE sampleid = ?", sampleid),
      datacollections: this.store.count(
        "datacollectiongroups WHERE sessionid IS ? AND sampleid = ?",
        sessionid,
        sampleid,
      ),
    };
  }

  listSubsamples(scope: Scope, query: Query & Page & { sampleid?: number }): Rows<Subsample> {
    return this.#subsamples([...listedIn(scope), ["sampleid = ?", query.sampleid]], query);
  }

  findSubsample(scope: Scope, subsampleid: number): Subsample | undefined {
    return this.#subsamples([visibleIn(scope), ["subsampleid = ?", subsampleid]], ONE).rows[0];
  }

  getSubsample(scope: Scope, subsampleid: number): Subsample {
    return found(this.findSubsample(scope, subsampleid), "subsample", subsampleid);
  }

  async addSubsample(scope: Scope, fields: SubsampleFields): Promise<Subsample> {
    const { sampleid, type, x, y, x2 = null, y2 = null, comments = null } = this.stage.toStored(fields);
    const { sessionid } = this.get(scope, sampleid);
    if (type !== "poi" && (x2 === null || y2 === null)) throw new Failure("invalid", `A ${type} needs x2 and y2.`);
    const sql = "INSERT INTO subsamples VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)";
    const id = await this.store.write(sql, sampleid, type, x, y, x2, y2, comments);
    this.changes.emit({ type: "subsamples", sessionid });
    return this.getSubsample(scope, id);
  }

  async removeSubsample(scope: Scope & { user: string }, subsampleid: number): Promise<void> {
    const { user } = scope;
    const mark = this.getSubsample(scope, subsampleid);
    const sample = this.get(scope, mark.sampleid);
    await this.store.write("DELETE FROM subsamples WHERE subsampleid = ?", subsampleid);
    this.changes.emit({ type: "subsamples", sessionid: sample.sessionid });
    this.removals.emit({ mark, sample, user });
  }

  #samples(conditions: Condition[], query: Query & Page): Rows<Sample> {
    return this.store.page(listing("*", "samples", conditions, ["sampleid", "name"], query), query);
  }

  #subsamples(conditions: Condition[], query: Query & Page): Rows<Subsample> {
    const table = "subsamples JOIN samples USING (sampleid)";
    const wanted = listing(SUBSAMPLE_COLUMNS, table, conditions, ["subsampleid", "type"], query);
    const { total, rows } = this.store.page<Subsample>(wanted, query);
    return { total, rows: rows.map((row) => this.stage.fromStored(row)) };
  }
}

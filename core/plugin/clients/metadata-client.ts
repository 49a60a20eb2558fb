import type {
  DataCollection,
  DataCollectionFields,
  Sample,
  StageMotors,
  StageNumbering,
  Subsample,
  SubsampleFields,
} from "../../model/records.ts";
import type { Host } from "./host.ts";

export type { DataCollectionFields };

/**
 * The records of the user's beamline session, with ISPyB's field names. It needs the `metadata` service.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ metadata }) {
 *     const { sampleid } = await metadata.addSample({ name: "lysozyme" });
 *     await metadata.addSubsample({ sampleid, type: "poi", x: 0, y: 250_000 });
 *   },
 * });
 * ```
 */
export interface Metadata {
  samples(): Promise<Sample[]>;
  sample(sampleid: number): Promise<Sample | undefined>;
  addSample(fields: { name: string; comments?: string }): Promise<Sample>;
  /**
   * Names the motors whose positions the subsamples are, so that those keep their places through a zeroing. It gives the
   * way from lengths that no zeroing changes to the present ones.
   */
  stage(motors: StageMotors): Promise<StageNumbering>;
  subsamples(filter?: { sampleid?: number }): Promise<Subsample[]>;
  subsample(subsampleid: number): Promise<Subsample | undefined>;
  addSubsample(fields: SubsampleFields): Promise<Subsample>;
  removeSubsample(subsampleid: number): Promise<void>;
  dataCollections(filter?: { sampleid?: number; subsampleid?: number }): Promise<DataCollection[]>;
}

export function metadataOf(host: Host): Metadata {
  return {
    samples: async () => await host("metadata.samples"),
    sample: async (sampleid) => await host("metadata.sample", { sampleid }),
    addSample: async (fields) => await host("metadata.addSample", fields),
    stage: async (motors) => await host("metadata.stage", motors),
    subsamples: async (filter) => await host("metadata.subsamples", filter),
    subsample: async (subsampleid) => await host("metadata.subsample", { subsampleid }),
    addSubsample: async (fields) => await host("metadata.addSubsample", fields),
    removeSubsample: async (subsampleid) => await host("metadata.removeSubsample", { subsampleid }),
    dataCollections: async (filter) => await host("metadata.dataCollections", filter),
  };
}

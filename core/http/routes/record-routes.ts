import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { MAX_PER_PAGE, ORDERING, PAGING, SEARCH } from "../../base/listing.ts";
import { parseOrRefuse } from "../../base/validation.ts";
import { isRecord } from "../../base/json.ts";
import {
  DataCollection,
  DataCollectionFields,
  Id,
  Line,
  Sample,
  SampleFields,
  Subsample,
  SubsampleFields,
} from "../../model/records.ts";
import { DataCollectionGroup, RUN_STATUSES } from "../../people/records/data-collections.ts";
import { Message, type Route, route, rowsOf } from "../route.ts";

const ById = v.object({ id: Id });
const Tags = v.pipe(v.array(Line), v.maxLength(100));

// Daiquiri's client asks for samples without a page size, and expects them all.
const LISTED = { ...PAGING, per_page: v.optional(PAGING.per_page.wrapped, MAX_PER_PAGE), ...ORDERING };

/** Samples, subsamples and data collections. Each route shows the user's own beamline sessions alone. */
export function recordRoutes({ samples, collections, store }: Agent): Route[] {
  const access = "user";
  return [
    route({
      method: "get",
      path: "/api/metadata/samples",
      summary: "Samples",
      access,
      query: v.object({ ...LISTED, ...SEARCH }),
      output: rowsOf(Sample),
      handle: ({ origin, query }) => samples.list(origin, query),
    }),
    route({
      method: "post",
      path: "/api/metadata/samples",
      summary: "Add a sample to the selected beamline session",
      access,
      body: v.object(SampleFields.entries),
      output: Sample,
      handle: ({ origin, body }) => samples.add(origin, body),
    }),
    route({
      method: "get",
      path: "/api/metadata/samples/:id",
      summary: "One sample",
      access,
      params: ById,
      output: Sample,
      handle: ({ origin, params }) => samples.get(origin, params.id),
    }),
    route({
      method: "patch",
      path: "/api/metadata/samples/:id",
      summary: "Rename a sample, or change its comments or its tags",
      access,
      params: ById,
      body: v.partial(v.object({ ...SampleFields.entries, extrametadata: v.unknown() })),
      output: Sample,
      handle({ origin, params: { id }, body: { extrametadata, ...fields } }) {
        const tags = isRecord(extrametadata) ? extrametadata.tags : undefined;
        return samples.update(origin, id, fields, parseOrRefuse(v.optional(Tags), tags, "The tags are not valid"));
      },
    }),
    route({
      method: "get",
      path: "/api/metadata/subsamples",
      summary: "Points and regions on samples",
      access,
      query: v.object({ ...LISTED, sampleid: v.optional(Id) }),
      output: rowsOf(Subsample),
      handle: ({ origin, query }) => samples.listSubsamples(origin, query),
    }),
    route({
      method: "post",
      path: "/api/metadata/subsamples",
      summary: "Add a point or a region. Lengths are in nanometres",
      access,
      body: SubsampleFields,
      output: Subsample,
      handle: ({ origin, body }) => samples.addSubsample(origin, body),
    }),
    route({
      method: "get",
      path: "/api/metadata/subsamples/:id",
      summary: "One point or region",
      access,
      params: ById,
      output: Subsample,
      handle: ({ origin, params }) => samples.getSubsample(origin, params.id),
    }),
    route({
      method: "delete",
      path: "/api/metadata/subsamples/:id",
      summary: "Remove a point or a region",
      access,
      params: ById,
      output: Message,
      handle: ({ origin, params }) => samples.removeSubsample(origin, params.id).then(() => ({ message: "Removed." })),
    }),
    route({
      method: "get",
      path: "/api/metadata/datacollections",
      summary: "Data collections",
      access,
      query: v.object({
        ...PAGING,
        ...ORDERING,
        sampleid: v.optional(Id),
        subsampleid: v.optional(Id),
        datacollectiongroupid: v.optional(Id),
        status: v.optional(v.picklist(RUN_STATUSES)),
      }),
      output: rowsOf(DataCollection),
      handle: ({ origin, query }) => collections.list(origin, query),
    }),
    route({
      method: "get",
      path: "/api/metadata/datacollections/:id",
      summary: "One data collection",
      access,
      params: ById,
      output: DataCollection,
      handle: ({ origin, params }) => collections.get(origin, params.id),
    }),
    route({
      method: "patch",
      path: "/api/metadata/datacollections/:id",
      summary: "Change a data collection's comments",
      access,
      params: ById,
      body: v.object({ comments: DataCollectionFields.entries.comments }),
      output: DataCollection,
      async handle({ origin, params: { id }, body: { comments = "" } }) {
        const { datacollectionid } = collections.get(origin, id);
        await store.transaction(() => collections.update(datacollectionid, { comments }));
        return collections.get(origin, id);
      },
    }),
    route({
      method: "get",
      path: "/api/metadata/datacollectiongroups",
      summary: "Groups of data collections",
      access,
      query: v.object({ ...PAGING, ...ORDERING }),
      output: rowsOf(DataCollectionGroup),
      handle: ({ origin, query }) => collections.groups(origin, query),
    }),
  ];
}

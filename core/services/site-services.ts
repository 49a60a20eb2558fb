// The saving, the records, the saved files and a plugin's own storage.
import * as v from "valibot";
import type { Caller } from "../actors/caller.ts";
import { Failure } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import type { SampleStage } from "../hardware/sample-stage.ts";
import { Id, SampleFields, StageMotors, SubsampleFields } from "../model/records.ts";
import type { SavingState } from "../plugin/clients/saving-client.ts";
import type { DataCollections } from "../people/records/data-collections.ts";
import type { Samples } from "../people/records/samples.ts";
import type { FileReader } from "../data/reading/file-reader.ts";
import type { Saving, SavingView } from "../data/policy/saving.ts";
import type { Keeper } from "../base/store/scratch-store.ts";
import { serialize } from "../base/wire/codec.ts";
import type { AdmitFile } from "../data/book/file-access.ts";
import { service, type Services } from "./service.ts";

const Values = recordOf(v.string(), v.unknown());
const Key = v.pipe(v.string(), v.maxLength(255));

const MAX_STORED_KEYS = 1000;
const MAX_STORED_CHARACTERS = 1_000_000;

/** A plugin gets a list whole, up to this many rows. */
const WHOLE = { page: 1, per_page: 100_000 };

function stateOf(view: SavingView): SavingState {
  const { proposal, sample, dataset, filename, writer, values, properties, exists } = view;
  return {
    ...{ proposal: proposal ?? undefined, sample: sample ?? undefined, dataset: dataset ?? undefined },
    ...{ rootPath: view.root_path, filename, dataPath: view.data_path, imagesPath: view.images_path },
    ...{ writer, values, properties, exists: { rootPath: exists.root_path, filename: exists.filename } },
  };
}

export function savingServices(saving: Saving, admitFile: AdmitFile, files: FileReader): Services {
  const changing = { grant: "saving", control: true } as const;
  return {
    "saving.get": service({
      params: v.unknown(),
      handle: async (_params, { origin }) => stateOf(await saving.view(origin)),
    }),
    "saving.set": service({
      ...changing,
      params: v.object({ values: Values }),
      handle: async ({ values }, { origin }) => stateOf(await saving.set(values, origin)),
    }),
    "saving.command": service({
      ...changing,
      params: v.object({ name: v.string(), args: Values }),
      handle: async ({ name, args }, { origin }) => stateOf(await saving.command(name, args, origin)),
    }),
    "saving.makeFolder": service({
      ...changing,
      params: v.unknown(),
      handle: (_params, { origin }) => saving.makeFolder(origin),
    }),
    "data.read": service({
      grant: "data",
      params: v.unknown(),
      handle: (params, { origin }) => files.request(params, (file) => admitFile(file, origin)),
    }),
  };
}

export function recordServices(samples: Samples, stage: SampleStage, collections: DataCollections): Services {
  const grant = "metadata";
  const filter = v.object({ sampleid: v.optional(Id), subsampleid: v.optional(Id) });
  const [sample, subsample] = [v.object({ sampleid: Id }), v.object({ subsampleid: Id })];
  return {
    "caller.requester": service({
      params: v.unknown(),
      afterAbort: true,
      handle: (_, { origin: { user, staff, session } }) => ({ name: user, staff, proposal: session?.proposal }),
    }),
    "metadata.samples": service({
      grant,
      params: v.unknown(),
      handle: (_, { origin }) => samples.list(origin, WHOLE).rows,
    }),
    "metadata.sample": service({
      grant,
      params: sample,
      handle: ({ sampleid }, { origin }) => samples.find(origin, sampleid),
    }),
    "metadata.addSample": service({
      grant,
      params: SampleFields,
      handle: (fields, { origin }) => samples.add(origin, fields),
    }),
    "metadata.stage": service({
      grant,
      params: StageMotors,
      devices: ({ x, y }) => [x, y],
      handle(motors) {
        stage.name(motors);
        return stage.numbering;
      },
    }),
    "metadata.subsamples": service({
      grant,
      params: filter,
      handle: (query, { origin }) => samples.listSubsamples(origin, { ...query, ...WHOLE }).rows,
    }),
    "metadata.subsample": service({
      grant,
      params: subsample,
      handle: ({ subsampleid }, { origin }) => samples.findSubsample(origin, subsampleid),
    }),
    "metadata.addSubsample": service({
      grant,
      params: SubsampleFields,
      handle: (fields, { origin }) => samples.addSubsample(origin, fields),
    }),
    "metadata.removeSubsample": service({
      grant,
      params: subsample,
      handle: ({ subsampleid }, { origin }) => samples.removeSubsample(origin, subsampleid),
    }),
    "metadata.dataCollections": service({
      grant,
      params: filter,
      handle: (query, { origin }) => collections.list(origin, { ...query, ...WHOLE }).rows,
    }),
  };
}

export function storageServices(store: Keeper): Services {
  const storageOf = ({ plugin }: Caller) => store.keyValues(`plugin ${plugin}`);
  return {
    "storage.get": service({
      params: v.object({ key: Key }),
      afterAbort: true,
      handle: ({ key }, caller) => storageOf(caller).get(key),
    }),
    "storage.keys": service({
      params: v.unknown(),
      afterAbort: true,
      handle: (_params, caller) => storageOf(caller).keys(),
    }),
    "storage.set": service({
      params: v.object({ key: Key, value: v.optional(v.unknown()) }),
      afterAbort: true,
      async handle({ key, value }, caller) {
        const stored = storageOf(caller);
        const full = value !== undefined && stored.count() >= MAX_STORED_KEYS && stored.get(key) === undefined;
        const fits = !full && serialize(value).length <= MAX_STORED_CHARACTERS;
        if (fits) return void await store.transaction(() => stored.set(key, value));
        const limits = `${MAX_STORED_KEYS} values of up to ${MAX_STORED_CHARACTERS} characters each`;
        throw new Failure("too_large", `A plugin's storage holds ${limits}. Write larger data to a granted folder.`);
      },
    }),
  };
}

// The ESRF's data policy: a folder for each dataset, below its sample and its proposal.
import { definePolicy, type PolicyContext, refuse, v } from "gimlet";
import { formatDate, formatNumber, NumberFormat, Writer } from "./_formats.ts";
import { checkedName, sameName } from "./_names.ts";

const prefixes = (...defaults: string[]) => v.optional(v.array(v.pipe(v.string(), v.nonEmpty())), defaults);

const Values = v.strictObject({
  /** 0 has no folder for the session. 1 to 3 are BLISS's versions. */
  directory_structure_version: v.optional(v.picklist([0, 1, 2, 3]), 0),
  visitor_data_root: v.optional(v.string(), "{data_root}/visitor"),
  inhouse_data_root: v.optional(v.string(), "{data_root}/{beamline}/inhouse"),
  tmp_data_root: v.optional(v.string(), "{data_root}/{beamline}/tmp"),
  inhouse_proposal_prefixes: prefixes(),
  tmp_proposal_prefixes: prefixes("tmp", "temp", "test"),
  enforce_dataset_suffix: v.optional(v.boolean(), false),
  scan_number_format: v.optional(NumberFormat, "%04d"),
  writer: v.optional(Writer, "nexus"),
});

interface State {
  proposal?: string;
  collection?: string;
  sample?: string;
  sampleDescription?: string;
  /** The name that was asked for. */
  wanted?: string;
  datasetDescription?: string;
  /** The name that the dataset got, and the folder in which it was free. */
  dataset?: { name: string; within: string };
  /** The session's folder, once chosen, and the proposal's folder that it is in. */
  session?: { name: string; within: string };
}

type Context = PolicyContext<v.InferOutput<typeof Values>>;

const NEW_DATASET: State = { wanted: undefined, datasetDescription: undefined, dataset: undefined };
const NEW_COLLECTION: State = {
  ...NEW_DATASET,
  collection: undefined,
  sample: undefined,
  sampleDescription: undefined,
};
const NEW_PROPOSAL: State = { ...NEW_COLLECTION, proposal: undefined, session: undefined };
const RAW_FOLDERS = ["", "", "/raw", "/RAW_DATA"];

const reduced = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, "");
const fourDigits = (number: number | string): string => String(number).padStart(4, "0");

function given(what: string, name: unknown): string | undefined {
  return name === undefined || name === null ? undefined : checkedName(what, name) || undefined;
}

function described(text: unknown): string | undefined {
  if (text !== undefined && (typeof text !== "string" || text.length > 4000)) {
    refuse("A description is text of up to 4000 characters.");
  }
  return text?.trim() || undefined;
}

function proposalName(typed: unknown): string | undefined {
  const name = given("proposal", typed);
  if (name === undefined || /^[\w -]*[A-Za-z0-9][\w -]*$/.test(name)) {
    return name && checkedName("proposal", reduced(name));
  }
  const guess = reduced(name.normalize("NFD")) || "hg123";
  return refuse(
    `The proposal ${JSON.stringify(name)} cannot be used: it takes a to z, digits, spaces, _ and -. Try "${guess}".`,
  );
}

function proposalOf({ state, site, now }: Context): string {
  return (state as State).proposal ?? reduced(site.beamline) + formatDate("%y%m", now);
}

function typeOf(context: Context): "inhouse" | "tmp" | "visitor" {
  const { values, site } = context;
  const startsWith = (starts: string[]): boolean =>
    starts.some((start) => proposalOf(context).startsWith(reduced(start)));
  // A beamline may itself be called "test".
  if (startsWith(values.tmp_proposal_prefixes)) return "tmp";
  return startsWith([site.beamline, ...values.inhouse_proposal_prefixes]) ? "inhouse" : "visitor";
}

/** The ESRF has no folder of digits alone: BLISS saves 02-01234 of bm02 under bm021234. */
function proposalFolderName(proposal: string, beamline: string): string {
  const lettered = beamline.replace(/\d/g, "") + proposal;
  if (!/^\d+$/.test(proposal) || !lettered.startsWith(beamline) || lettered === beamline) return proposal;
  return beamline + BigInt(lettered.slice(beamline.length));
}

/** The names in a folder, or undefined if it is outside the data roots. */
async function listed(folder: string, { list }: Context): Promise<string[] | undefined> {
  try {
    return await list(folder);
  } catch (error) {
    if (!/outside the data roots/.test(String(error))) throw error;
  }
}

/** BLISS's folder, unless the site already saves in the one that is named as it was typed, or can only save there. */
async function folderOf(bliss: string, typed: string, context: Context): Promise<string> {
  if (bliss === typed) return bliss;
  return (await listed(typed, context))?.length || !await listed(bliss, context) ? typed : bliss;
}

async function proposalFolderOf(context: Context): Promise<string> {
  const { values, site: { beamline: typed, dataRoot } } = context;
  const [proposal, type, beamline] = [
    proposalOf(context),
    typeOf(context),
    typed.toLowerCase().replace(/[^-a-z0-9]/g, ""),
  ];
  const rootFor = (name: string): string =>
    values[`${type}_data_root`].replaceAll("{beamline}", name).replaceAll("{data_root}", () => dataRoot);
  const root = await folderOf(rootFor(beamline || typed), rootFor(typed), context);
  const name = type === "visitor" ? proposalFolderName(proposal, beamline) : proposal;
  const folder = await folderOf(`${root}/${name}`, `${root}/${proposal}`, context);
  return await folderOf(`${folder}/${beamline || typed}`, `${folder}/${typed}`, context);
}

/** The latest session that has begun, or else the first to come, or else the first of this month. */
async function sessionIn(within: string, { state, now, list }: Context): Promise<State["session"]> {
  if ((state as State).session?.within === within) return (state as State).session;
  const days = (await list(within)).filter((name) => /^\d{8}$/.test(name)).sort();
  return {
    within,
    name: days.findLast((day) => day <= formatDate("%Y%m%d", now)) ?? days[0] ?? formatDate("%Y%m01", now),
  };
}

/** The name that was asked for, or else the next one, among those that none of `folders` has. */
function freeName(folders: string[], collection: string, { state, values }: Context): string {
  const { wanted } = state as State;
  const highest = (start: string): number =>
    folders.filter((folder) =>
      sameName(folder.slice(0, start.length), start) && /^\d{4,9}$/.test(folder.slice(start.length))
    )
      .reduce((most, folder) => Math.max(most, Number(folder.slice(start.length))), 0);
  const isFree = (name: string): boolean => !folders.some((folder) => sameName(folder, `${collection}_${name}`));

  const numbered = (prefix: string, least: number): string => {
    let number = Math.max(least, highest(`${collection}_${prefix}`) + 1);
    while (!isFree(prefix + fourDigits(number))) number++;
    return prefix + fourDigits(number);
  };

  if (wanted === undefined || /^\d{1,9}$/.test(wanted)) {
    const asked = wanted && fourDigits(Number(wanted));
    return asked && isFree(asked) ? asked : numbered("", 1);
  }
  if (isFree(wanted) && !values.enforce_dataset_suffix) return wanted;
  return numbered(`${wanted}_`, isFree(wanted) ? 1 : 2);
}

/** A dataset that has been used is never opened again, even if its folder has been archived since. */
async function datasetIn(within: string, collection: string, context: Context): Promise<State["dataset"]> {
  const { dataset } = context.state as State;
  const isClosed = (name: string): Promise<boolean> => context.isClosed(`${within}/${collection}_${name}`);
  if (dataset?.within === within && !await isClosed(dataset.name)) return dataset;
  if (await context.isClosed(within)) refuse(`${within} belongs to a dataset that is closed. Choose another sample.`);
  const taken = [...await context.list(within), `${proposalOf(context)}_${collection}.h5`];
  while (true) {
    const name = freeName(taken, collection, context);
    if (!await isClosed(name)) return { within, name };
    taken.push(`${collection}_${name}`);
  }
}

function newCollection(
  { name, sample, description }: Record<string, unknown>,
  what: string,
): { state: Record<string, unknown> } {
  return {
    state: {
      ...NEW_COLLECTION,
      collection: given(what, name),
      sample: given("sample", sample),
      sampleDescription: described(description),
    },
  };
}

export default definePolicy({
  name: "ESRF",
  values: Values,

  properties: {
    beamline: ({ site }) => site.beamline,
    proposal_name: proposalOf,
    proposal_type: typeOf,
    proposal_session_name: ({ state }) => (state as State).session?.name ?? null,
    collection_name: ({ state }) => state.collection ?? "sample",
    sample_name: ({ state }) => state.sample ?? state.collection ?? "sample",
    dataset_name: ({ state }) => (state as State).dataset?.name,
  },

  commands: {
    proposal: ({ name }) => ({ state: { ...NEW_PROPOSAL, proposal: proposalName(name) } }),
    end_proposal: () => ({ state: { ...NEW_PROPOSAL } }),
    sample: ({ name, description }) => newCollection({ name, description }, "sample"),
    collection: (args) => newCollection(args, "collection"),
    dataset: ({ name, description }) => ({
      state: { ...NEW_DATASET, wanted: given("dataset", name), datasetDescription: described(description) },
    }),
  },

  async locate(context, { number }) {
    const { values } = context;
    const { collection = "sample", sample = collection, sampleDescription, datasetDescription } = context
      .state as State;
    const [proposal, type, version] = [proposalOf(context), typeOf(context), values.directory_structure_version];
    const proposalFolder = await proposalFolderOf(context);
    const beamline = proposalFolder.split("/").at(-1);
    const session = version ? await sessionIn(proposalFolder, context) : undefined;
    const rawFolder = session ? `${proposalFolder}/${session.name}${RAW_FOLDERS[version]}` : proposalFolder;
    if (sameName(collection, `${proposal}_${beamline}.h5`)) {
      refuse(`The proposal's master file is called ${collection}. Try "${collection.slice(0, -3)}".`);
    }
    const dataset = (await datasetIn(`${rawFolder}/${collection}`, collection, context))!;
    const rootPath = `${dataset.within}/${collection}_${dataset.name}`;
    const description = [sampleDescription, datasetDescription && `(${datasetDescription})`].filter(Boolean).join(" ");
    return {
      state: { session, dataset },
      rootPath,
      filename: `${rootPath}/${collection}_${dataset.name}.h5`,
      imagesPath: `${rootPath}/scan${
        number === undefined ? "{scan_number}" : formatNumber(values.scan_number_format, number)
      }/{img_acq_device}_`,
      resultsPath: [proposalFolder, session?.name, version === 2 ? "processed" : "PROCESSED_DATA", collection]
        .concat(`${collection}_${dataset.name}`).filter(Boolean).join("/"),
      masterFiles: {
        dataset_collection: `${dataset.within}/${proposal}_${collection}.h5`,
        proposal: `${rawFolder}/${proposal}_${beamline}.h5`,
      },
      ...{ writer: values.writer, proposal, collection, dataset: dataset.name },
      metadata: { Sample_name: sample, ...description ? { Sample_description: description } : {} },
      onClose: type === "tmp" ? "manifest" : "register",
    };
  },
});

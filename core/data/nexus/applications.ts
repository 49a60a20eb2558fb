// NeXus application definitions: an NXsubentry whose fields are links to a scan's channels.
import * as v from "valibot";
import { Failure } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import { recordOf } from "../../base/record.ts";
import { quote, suggest } from "../../base/text.ts";
import type { ScanDocument, ScanInfo } from "../../model/scan.ts";
import { attributes, group, type GroupNode, softLink, type TreeNode } from "../../model/tree.ts";
import { mergeMetadata } from "./metadata.ts";

interface Application {
  /** Where each role's channel goes, below the subentry. The first place is the one that the definition names. */
  places: Record<string, string[]>;
  /** The roles that it cannot do without. */
  needs: string[];
  /** The classes of its groups, and its attributes and fixed fields, in the notation of scan metadata. */
  frame: Record<string, unknown>;
  /** The fields that it requires, as far as the scan knows them. A channel or a given field takes their place. */
  known?(info: ScanInfo): Record<string, unknown>;
}

const classed = (name: string, content: object = {}): object => ({ "@NX_class": name, ...content });

const BUILT_IN: Record<string, Application> = {
  NXtomo: {
    places: {
      data: ["instrument/detector/data", "data/data"],
      image_key: ["instrument/detector/image_key", "instrument/detector/image_key_control", "data/image_key"],
      rotation_angle: ["sample/rotation_angle", "data/rotation_angle"],
      count_time: ["instrument/detector/count_time"],
      x_translation: ["sample/x_translation"],
      y_translation: ["sample/y_translation"],
      z_translation: ["sample/z_translation"],
      monitor: ["control/data"],
    },
    needs: ["data", "image_key", "rotation_angle"],
    frame: {
      instrument: classed("NXinstrument", { detector: classed("NXdetector") }),
      sample: classed("NXsample"),
      control: classed("NXmonitor"),
      data: classed("NXdata", { "@signal": "data" }),
    },
  },
  NXxas: {
    places: {
      energy: ["instrument/monochromator/energy", "data/energy"],
      incoming_beam: ["instrument/incoming_beam/data", "monitor/data"],
      absorbed_beam: ["instrument/absorbed_beam/data", "data/absorbed_beam"],
      count_time: ["monitor/preset"],
    },
    needs: ["energy", "incoming_beam", "absorbed_beam"],
    frame: {
      instrument: classed("NXinstrument", {
        source: classed("NXsource", { type: "Synchrotron X-ray Source", probe: "x-ray" }),
        monochromator: classed("NXmonochromator"),
        incoming_beam: classed("NXdetector"),
        absorbed_beam: classed("NXdetector"),
      }),
      sample: classed("NXsample"),
      monitor: classed("NXmonitor", { mode: "timer" }),
      data: classed("NXdata", { "@signal": "absorbed_beam", "@axes": "energy", mode: "Transmission" }),
    },
    known({ instrument, nexuswriter, count_time }) {
      const source = isRecord(instrument) && isRecord(instrument.source) ? instrument.source.name : undefined;
      return {
        instrument: { source: { name: source ?? nexuswriter?.instrument_info?.name ?? "unknown" } },
        monitor: typeof count_time === "number" ? { preset: count_time, "preset@units": "s" } : { preset: NaN },
      };
    },
  },
};

export const ApplicationRequest = v.strictObject({
  name: v.pipe(v.string(), v.regex(/^NX\w+$/, "Name an application definition, such as NXtomo.")),
  /** The channel for each role. A role with a slash is a path below the subentry. */
  channels: recordOf(
    v.pipe(v.string(), v.regex(/^\w+(\/\w+){0,8}$/, "Name a role, or a path of plain names.")),
    v.string(),
  ),
  /** Further fields, as in scan metadata. */
  fields: v.optional(recordOf(v.string(), v.unknown()), {}),
});
export type ApplicationRequest = v.InferOutput<typeof ApplicationRequest>;

/** Throws for a role or a channel that does not exist, and for a role that is missing. */
export function checkApplication({ name, channels }: ApplicationRequest, names: string[]): void {
  const known = BUILT_IN[name];
  const roles = Object.keys(known?.places ?? {});
  const lacking = known?.needs.find((role) => !Object.hasOwn(channels, role));
  if (lacking) throw new Failure("invalid", `${name} needs a channel as its ${lacking}.`);
  for (const [role, channel] of Object.entries(channels)) {
    if (known && !role.includes("/") && !roles.includes(role)) {
      throw new Failure(
        "invalid",
        `${name} has no ${quote(role)}. ${suggest(role, roles)} A path with a slash is taken too.`,
      );
    }
    if (names.includes(channel)) continue;
    throw new Failure(
      "invalid",
      `There is no channel ${quote(channel)} for the ${role} of ${name}. ${suggest(channel, names)}`,
    );
  }
}

function put(tree: GroupNode, [name, ...rest]: string[], node: TreeNode): void {
  if (rest.length === 0) return void tree.children.set(name!, node);
  const inner = tree.children.get(name!) ?? group("NXcollection");
  tree.children.set(name!, inner);
  if (inner.type === "group") put(inner, rest, node);
}

function withClasses(tree: GroupNode, frame: Record<string, unknown>): void {
  for (const [name, content] of Object.entries(frame)) {
    const inner = tree.children.get(name);
    if (inner?.type !== "group" || !isRecord(content)) continue;
    Object.assign(inner.attributes, attributes({ NX_class: String(content["@NX_class"]) }));
    withClasses(inner, content);
  }
}

/** The subentry by its name, which is the definition's without NX. `pathOf` gives a channel's dataset, if it has one. */
export function applicationGroup(
  { info }: ScanDocument,
  pathOf: (channel: string) => { path: string; metadata: Record<string, unknown> } | undefined,
): Record<string, GroupNode> {
  const parsed = v.safeParse(ApplicationRequest, info.application);
  if (!parsed.success || !Object.values(parsed.output.channels).some(pathOf)) return {};
  const { name, channels, fields } = parsed.output;
  const { places = {}, frame = {}, known } = BUILT_IN[name] ?? {};
  const tree = group("NXsubentry");
  // A scan with a time for each point has them as this channel.
  const timed = Object.hasOwn(places, "count_time") ? { count_time: "count_time" } : undefined;
  for (const [role, channel] of Object.entries({ ...timed, ...channels })) {
    const found = pathOf(channel);
    const paths = Object.hasOwn(places, role) ? places[role]! : [role];
    for (const path of found ? paths : []) put(tree, path.split("/"), softLink(found!.path));
    // A detector's own fields, such as the size of its pixels, belong beside its data.
    if (paths[0] === "instrument/detector/data") {
      mergeMetadata(tree, { instrument: { detector: found?.metadata ?? {} } });
    }
  }
  const sample = { name: info.dataset_metadata_snapshot?.Sample_name ?? "sample" };
  const { title, start_time, end_time } = info;
  for (const part of [{ definition: name, title, start_time, end_time, sample }, frame, known?.(info) ?? {}, fields]) {
    mergeMetadata(tree, part);
  }
  withClasses(tree, frame);
  if (tree.children.has("data")) Object.assign(tree.attributes, attributes({ default: "data" }));
  Object.assign(tree.attributes, attributes({ definition: name }));
  return { [name.slice(2)]: tree };
}

// BLISS's conventions for turning a channel's name into a group and a field, by the type of its device.
import type { ChannelNaming } from "../../model/scan.ts";

export interface Naming {
  /** The group under `instrument`, before it is made safe. */
  device: string;
  field: string;
  /** The device's main data, which `data` links to. */
  principal: boolean;
  /** Set where the convention, and not the channel, gives the unit. */
  unit?: string | null;
  /** Set where one key of the device's metadata describes this group, as `selection`. */
  selection?: string;
}

/** An MCA's statistics: their NeXus names and their units. */
const MCA_FIELDS: Record<string, [string, string?]> = {
  icr: ["trigger_count_rate", "hertz"],
  ocr: ["event_count_rate"],
  deadtime: ["fractional_dead_time"],
  trigger_livetime: ["trigger_live_time", "s"],
  energy_livetime: ["live_time", "s"],
  realtime: ["elapsed_time", "s"],
  det: ["spectrum"],
};

function splitLast(text: string, separator: string): [string, string] {
  const at = text.lastIndexOf(separator);
  return [text.slice(0, Math.max(at, 0)), text.slice(at + 1)];
}

function mcaField(device: string, quantity: string): Naming {
  const [field, unit = null] = Object.hasOwn(MCA_FIELDS, quantity) ? MCA_FIELDS[quantity]! : [quantity];
  return { device, field, unit, principal: quantity === "spectrum" };
}

function mca(stream: string): Naming {
  const [controller, name] = splitLast(stream, ":");
  const [quantity, element] = name.includes("_") ? splitLast(name, "_") : [name, "sum"];
  return mcaField(`${controller}:${element}`, quantity);
}

function mosca(stream: string, { channel }: ChannelNaming): Naming {
  const [prefix, name] = splitLast(stream, ":");
  const [controller, kind] = splitLast(prefix, ":");
  const without = (words: number): string => name.split("_").slice(0, -words).join("_");
  if (kind !== "roi") {
    return mcaField(`${controller}:det${Number(name.slice(-2))}`, kind === "spectrum" ? kind : without(1));
  }
  if (Array.isArray(channel)) return mcaField(`${controller}:sum_${channel.join("_")}`, without(3));
  if (channel === -1) return mcaField(`${controller}:sum_all`, without(2));
  return mcaField(`${controller}:det${channel}`, without(1));
}

/** `device:field`, where the fields in `principals` are the device's main data. */
function prefixed(stream: string, principals: string[]): Naming {
  const [device = "", ...rest] = stream.split(":");
  const field = rest.join(":") || "data";
  return { device, field, principal: principals.includes(field) };
}

function lima(stream: string): Naming {
  const [camera, kind, name, ...more] = stream.split(":");
  if (name === undefined || more.length) return prefixed(stream, ["image", "sum"]);
  const region = (group: string, field: string, selection?: string): Naming => ({
    device: `${camera}:${group}`,
    field,
    principal: field === "sum" || field === "image",
    selection,
  });
  if (kind === "roi_counters") return region(...splitLast(name, "_"), splitLast(name, "_")[0]);
  if (kind === "roi_profiles") return region(name, "sum", name);
  if (kind === "roi_collection") return region(kind, "sum", "roi_collection_counter");
  return region(kind!, name);
}

/** `short` is the shortest tail of `stream` that is unique in its scan. */
export function nameChannel(stream: string, short: string, naming: ChannelNaming): Naming {
  switch (naming.device_type) {
    case "mca":
      return mca(stream);
    case "mosca":
      return mosca(stream, naming);
    case "lima":
      return lima(stream);
    case "lima2":
      return prefixed(stream, ["frame"]);
    case "mythen":
      return prefixed(stream, ["spectrum"]);
    case "autofilter":
      return prefixed(stream, []);
    // Gimlet's own detectors say which channel is the main one.
    case "detector":
      return { ...prefixed(stream, []), principal: naming.data_type === "principal" };
    case "samplingcounter": {
      const [device, field] = naming.data_type === "signal" ? [short, "signal"] : splitLast(short, "_");
      return { device: device || short, field, principal: field === "signal" };
    }
    default:
      return { device: short, field: "data", principal: true };
  }
}

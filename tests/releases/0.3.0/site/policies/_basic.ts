import { definePolicy, type PolicyContext, refuse, v } from "gimlet";
import { fill, formatDate, formatNumber, keysOf, NumberFormat, Writer } from "./_formats.ts";
import { checkedName } from "./_names.ts";

const MAX_PART_BYTES = 200;

const Values = v.objectWithRest({
  /** Empty for the data root. A relative path starts there. */
  base_path: v.optional(v.string(), ""),
  template: v.optional(v.string(), "{session}/"),
  data_filename: v.optional(v.pipe(v.string(), v.nonEmpty()), "data"),
  images_path_relative: v.optional(v.boolean(), true),
  images_path_template: v.optional(v.string(), "scan{scan_number}"),
  images_prefix: v.optional(v.string(), "{img_acq_device}_"),
  date_format: v.optional(v.string(), "%Y%m%d"),
  scan_number_format: v.optional(NumberFormat, "%04d"),
  user_name: v.optional(v.string()),
  writer: v.optional(Writer, "nexus"),
}, v.union([v.string(), v.number(), v.boolean()], "An added key holds text or a number."));

type Context = PolicyContext<v.InferOutput<typeof Values>>;

/** A key that is computed at each use. It gets the other keys, and takes the place of a value of the same name. */
export type ComputedKey = (keys: Record<string, unknown>) => string | number | Promise<string | number>;

/** They are known only when a scan starts, and stand in a path as `{key}` until then. */
const SCAN_KEYS = ["scan_name", "scan_number", "img_acq_device"];
const READ_ONLY = ["session", "date", "beamline", ...SCAN_KEYS];

async function allKeys(
  { values, site, now }: Context,
  computed: Record<string, ComputedKey>,
): Promise<Record<string, unknown>> {
  const fixed = READ_ONLY.find((key) => key in values);
  if (fixed) refuse(`${fixed} is computed, and cannot be set.`);
  const { session, beamline, userName } = site;
  const keys: Record<string, unknown> = { ...values, session, beamline, date: formatDate(values.date_format, now) };
  keys.user_name ??= userName;
  for (const [name, compute] of Object.entries(computed)) keys[name] = await compute({ ...keys });
  return keys;
}

/** Fills in a path. The template decides the folders: no value can add one, or climb out. */
function pathOf(name: string, template: string, keys: Record<string, unknown>): string {
  const missing = keysOf(template).find((key) => !Object.hasOwn(keys, key) && !SCAN_KEYS.includes(key));
  if (missing !== undefined) {
    refuse(`${name} names {${missing}}, and there is no such key. Add it, or take it out of ${name}.`);
  }
  // A date's format is a template too, so its slashes count as folders.
  const dated = template.replaceAll("{date}", String(keys.date));
  return dated.split("/").filter((part) => part !== "" && part !== ".").map((part) => {
    const filled = fill(part, (key) => keys[key] === undefined ? undefined : checkedName(key, String(keys[key])));
    const standing = keysOf(filled).filter((key) => SCAN_KEYS.includes(key));
    checkedName(
      `part of ${name}`,
      standing.reduce((text, key) => text.replaceAll(`{${key}}`, "x"), filled),
      MAX_PART_BYTES,
    );
    return filled.trim();
  }).filter(Boolean).join("/");
}

/** The basic policy, with keys of your own that are functions. */
export function basicPolicy(computed: Record<string, ComputedKey> = {}) {
  const property = (name: string) =>
    [name, async (context: Context) => (await allKeys(context, computed))[name]] as const;
  return definePolicy({
    name: "basic",
    values: Values,
    properties: Object.fromEntries(["session", "date", "user_name", ...Object.keys(computed)].map(property)),

    async locate(context, { name, number }) {
      const { values, site } = context;
      const scan = {
        scan_name: name,
        scan_number: number === undefined ? number : formatNumber(values.scan_number_format, number),
      };
      const keys = { ...await allKeys(context, computed), ...scan };
      const under = (base: string, path: string): string =>
        /^(\/|[A-Za-z]:[\\/])/.test(path) ? path : `${base}/${path}`;
      const rootPath = `${under(site.dataRoot, values.base_path)}/${pathOf("template", values.template, keys)}`;
      const stem = pathOf("data_filename", values.data_filename, keys).replace(/\.h5$/, "") ||
        refuse("data_filename must not be empty.");
      const images = pathOf("images_path_template", values.images_path_template, keys);
      const imagesFolder = values.images_path_relative ? `${rootPath}/${images}` : `/${images}`;
      return {
        rootPath,
        filename: `${rootPath}/${stem}.h5`,
        imagesPath: `${imagesFolder}/${pathOf("images_prefix", values.images_prefix, keys)}`,
        writer: values.writer,
      };
    },
  });
}

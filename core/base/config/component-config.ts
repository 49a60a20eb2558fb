import * as v from "valibot";
import { recordOf } from "../record.ts";
import { CONFINEMENT, list, PlainName } from "./config-fields.ts";

/** `config/components.yml`. A folder of plugins/ that is not listed runs too, with `config/<folder>.yml`. */
export const ComponentList = v.strictObject({
  components: list(v.strictObject({
    type: PlainName,
    config: v.optional(v.pipe(v.string(), v.regex(/^[\w-]+\.ya?ml$/, "Name a YAML file in config/."))),
    enabled: v.optional(v.boolean(), true),
  })),
});

/** `plugins/<folder>/builtin.yml`: the built-in plugins of that folder that the site has. Without the file it has none. */
export const BuiltInList = v.strictObject({
  use: v.optional(v.union([v.literal("all"), v.array(PlainName)], "Write all, or a list such as [ct, ascan]."), []),
  except: list(PlainName),
});

/** The keys of a component's file that Gimlet reads. Every other key is the component's own. */
export const ComponentConfig = v.looseObject({
  ...CONFINEMENT,
  actors: v.nullish(recordOf(PlainName, PlainName), {}),
});
export type ComponentConfig = v.InferOutput<typeof ComponentConfig>;

// The keys of each config file, and the options of the built-in drivers, policies and components.
import assert from "node:assert/strict";
import { toJsonSchema } from "@valibot/to-json-schema";
import { builtInPlugins } from "../../../core/agent/plugin-copies.ts";
import { inCheckout } from "../releases.ts";
import { pathsIn } from "../stored/archive.ts";

export { tableBreaks as breaks } from "./breaks.ts";

/** No command prints these schemas. They are looked up by name, so that it does not matter where in core/ they are. */
const SCHEMAS = {
  "app.yml": "AppConfig",
  "hardware.yml": "HardwareConfig",
  "components.yml": "ComponentList",
  "<component>.yml": "ComponentConfig",
  "layouts.yml": "Layouts",
  "builtin.yml": "BuiltInList",
};

async function schemaNamed(name) {
  const paths = pathsIn(inCheckout("core")).filter((path) => path.endsWith(".ts")).map((path) =>
    inCheckout(`core/${path}`)
  )
    .filter((path) => Deno.readTextFileSync(path).includes(`export const ${name} = `));
  assert.equal(paths.length, 1, `One module of core/ must export the schema ${name}. If it was renamed, say so here.`);
  return (await import(paths[0]))[name];
}

/** A driver's `options` and each type's `settings`, a policy's `values`, and a component's `config`. */
function schemasOf({ options, values, config, ...members }) {
  const kinds = Object.entries(members).filter(([, kind]) => kind?.connect);
  return [
    ...Object.entries({ options, values, config }).filter(([, schema]) => schema),
    ...kinds.map(([type, { settings }]) => [type, settings]),
  ];
}

export async function describe() {
  const schemas = [];
  for (const [file, name] of Object.entries(SCHEMAS)) schemas.push([file, await schemaNamed(name)]);
  for (const path of builtInPlugins().filter((path) => /^(plugins\/drivers|policies)\/|\/component\.ts$/.test(path))) {
    const { default: plugin } = await import(inCheckout(path));
    schemas.push(...schemasOf(plugin).map(([key, schema]) => [`${path} ${key}`, schema]));
  }
  return Object.fromEntries(schemas.map(([name, schema]) => {
    const { $schema: _dialect, ...takes } = schema
      ? toJsonSchema(schema, { errorMode: "ignore", typeMode: "input" })
      : {};
    return [name, { takes }];
  }));
}

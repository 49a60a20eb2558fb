// An actor's form, in the shape that Daiquiri's client draws.
import type { ActorDescription } from "../actors/forms.ts";
import type { JsonSchema } from "../base/coerce.ts";

const HIDDEN = { "ui:widget": "hidden", classNames: "hidden-row" };

/** The client drops whatever a form does not declare, so these two are declared, and hidden. */
export const ENVELOPE: Record<string, JsonSchema> = { sampleid: { type: "integer" }, enqueue: { type: "boolean" } };

/** A form cannot draw "a value or null", and leaving the field empty says the same. */
function drawable(schema: JsonSchema, name?: string): JsonSchema {
  const choices = schema.anyOf?.filter(({ type }) => type !== "null");
  const { anyOf: _choices, ...rest } = schema;
  const field = choices?.length === 1 ? { ...choices[0], ...rest } : { ...schema };
  if (field.properties) {
    field.properties = Object.fromEntries(
      Object.entries(field.properties).map(([key, inner]) => [key, drawable(inner, key)]),
    );
  }
  if (field.items) field.items = drawable(field.items);
  if (field.items?.enum) field.uniqueItems = true;
  if (field.description) field.tooltip = field.description;
  return name === undefined ? field : { title: name, ...field };
}

/** `url` is where it is submitted, without `/api`. */
export function formView(name: string, url: string | undefined, actor: ActorDescription): Record<string, unknown> {
  const { layout, presets, title, description } = actor;
  const { properties = {}, required = [] } = drawable(actor.schema);
  const fields = Object.keys(properties);
  const grouped = Object.entries(layout.groups);
  const order = [...new Set([...layout.order, ...fields])].filter((field) => fields.includes(field));
  // Each field is named once, and a group stands where its first field would.
  const groupOf = (field: string): string | undefined => grouped.find(([, members]) => members.includes(field))?.[0];
  const groups = [...Map.groupBy(order, (field) => groupOf(field) ?? Symbol())]
    .map(([group, members]) => typeof group === "string" ? { [group]: members } : members[0]);
  const hidden = Object.keys(ENVELOPE);
  return {
    $ref: `#/definitions/${name}`,
    definitions: {
      [name]: { type: "object", title, description, required, properties: { ...properties, ...ENVELOPE } },
    },
    url,
    method: "post",
    asyncValidate: true,
    cache: true,
    save_presets: true,
    presets,
    uiorder: [...order, ...hidden],
    uigroups: [...groups, ...hidden],
    uischema: { ...layout.ui, ...Object.fromEntries(hidden.map((field) => [field, HIDDEN])) },
  };
}

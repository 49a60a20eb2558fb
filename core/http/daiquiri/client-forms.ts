// The forms that Daiquiri's client looks up by fixed names. Its whole page crashes without some of them.
import type { JsonSchema } from "../../base/coerce.ts";
import type { DeviceView } from "../../hardware/device-view.ts";

export const NO_COMPONENTS = "Gimlet keeps no components. Describe the material in the sample's comments or tags.";

const NAME = { type: "string", title: "Name" };
const COMMENTS = { type: "string", title: "Comments" };

function form(name: string, schema: JsonSchema, hints: object = {}, parts: object = {}): [string, object] {
  const definitions = { [name]: { type: "object", ...schema }, ...parts };
  return [name, { $ref: `#/definitions/${name}`, definitions, uischema: {}, ...hints }];
}

/** The client draws these whatever the form says, unless they are of the type null. */
const UNKEPT = ["offsetx", "offsety", "componentid"];

/** An actor's form of the same name wins. */
export const RECORD_FORMS: Record<string, unknown> = Object.fromEntries([
  form("NewSampleSchema", { required: ["name"], properties: { name: NAME, comments: COMMENTS } }, {
    url: "/metadata/samples",
    method: "post",
  }),
  form("SampleSchema", {
    properties: { name: NAME, comments: COMMENTS, ...Object.fromEntries(UNKEPT.map((key) => [key, { type: "null" }])) },
  }, { uischema: Object.fromEntries(UNKEPT.map((key) => [key, { classNames: "d-none" }])) }),
  form("NewComponentSchema", { properties: { name: { type: "null", title: "None", description: NO_COMPONENTS } } }, {
    url: "/metadata/components",
    method: "post",
  }),
  form("DataCollectionSchema", { properties: { comments: COMMENTS } }),
]);

function fieldsOf({ type, properties: { value, unit, choices, settable } }: DeviceView): Record<string, JsonSchema> {
  if (type === "commands" || type === "trigger") return {};
  if (type !== "signal") return { reads: { type: "string", title: "Reads", readOnly: true } };
  // Until a signal has been read its type is not known. The agent reads text as the type that it turns out to have.
  const field: JsonSchema = { type: value === null ? "string" : typeof value, title: "Value", readOnly: !settable };
  return { value: { ...field, ...unit ? { unit } : {}, ...choices ? { enum: choices as string[] } : {} } };
}

/** The client has a widget of its own for motors and shutters, and draws any other device from its form. */
export function deviceForms(devices: DeviceView[]): Record<string, unknown> {
  // It writes to these two, which it can do only if it has followed a reference to them.
  const properties = { properties: { $ref: "#/definitions/Fields" }, callables: { $ref: "#/definitions/Callables" } };
  return Object.fromEntries(
    devices.filter(({ type }) => type !== "motor" && type !== "shutter").map((device) =>
      form(`HW${device.id}Schema`, { properties }, {}, {
        Fields: { type: "object", properties: fieldsOf(device) },
        Callables: { type: "object", properties: {} },
      })
    ),
  );
}

/** The client has no usable field for values by device, such as the targets of a move, so each device gets a field. */
export function withFieldsByDevice(view: { definitions?: Record<string, JsonSchema> }, devices: DeviceView[]): object {
  function spelledOut(field: JsonSchema): JsonSchema {
    const { propertyNames, additionalProperties: _values, ...rest } = field;
    const { device, enum: names } = propertyNames as JsonSchema | undefined ?? {};
    if (device !== "settable" || !names) {
      return field.properties ? { ...field, properties: mapped(field.properties) } : field;
    }
    const properties = devices.filter(({ id }) => names.includes(id)).map((one) => {
      const { value = { type: "number", unit: one.properties.unit ?? undefined } } = fieldsOf(one);
      return [one.id, { ...value, title: one.name }];
    });
    return { ...rest, properties: Object.fromEntries(properties) };
  }
  const mapped = (fields: Record<string, JsonSchema>): Record<string, JsonSchema> =>
    Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, spelledOut(field)]));
  return view.definitions ? { ...view, definitions: mapped(view.definitions) } : view;
}

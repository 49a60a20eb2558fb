import { toJsonSchema } from "@valibot/to-json-schema";
import type * as v from "valibot";
import type { JsonSchema } from "./coerce.ts";

/** What `unit`, `readOnly` and `device` attach to a schema. */
export interface FieldMarks {
  unit?: string;
  readOnly?: boolean;
  device?: string;
}

/**
 * The JSON Schema of what `schema` accepts. A check that JSON Schema cannot express is left out, and still runs on
 * the server. `choices` lists the devices of a type.
 */
export function jsonSchemaOf(
  schema: v.GenericSchema,
  options: { output?: boolean; draft7?: boolean; choices?(type: string): string[] } = {},
): JsonSchema {
  const { $schema: _dialect, ...json } = toJsonSchema(schema, {
    errorMode: "ignore",
    typeMode: options.output ? "output" : "input",
    target: options.draft7 ? "draft-07" : "draft-2020-12",
    overrideAction: ({ valibotAction, jsonSchema }) => {
      if (valibotAction.type !== "metadata") return undefined;
      const { unit, readOnly, device } = (valibotAction as v.MetadataAction<unknown, Record<string, unknown>>)
        .metadata as FieldMarks;
      const choices = device === undefined ? undefined : options.choices?.(device);
      const marks = { unit, readOnly, enum: choices };
      return { ...jsonSchema, ...Object.fromEntries(Object.entries(marks).filter(([, value]) => value !== undefined)) };
    },
  });
  return json as JsonSchema;
}

// Reads the targets in a form by the types of their devices, which no client knows: 5 may be the name of a choice.
import type * as v from "valibot";
import type { JsonSchema } from "../../base/coerce.ts";
import { messageOf } from "../../base/errors.ts";
import { isTargetTable, readTarget, readTyped } from "../../base/typing.ts";
import type { Problem } from "../../base/validation.ts";
import type { Hardware } from "../clients/hardware-client.ts";
import { deviceTables, type KnownDevice } from "./schema-fields.ts";

type Values = Record<string, unknown>;

async function readFor(device: KnownDevice, target: unknown, field: JsonSchema, hardware: Hardware): Promise<unknown> {
  const signal = hardware.signal(device.name);
  const type = device.type === "motor" ? "number" : typeof await signal.get().catch(() => undefined);
  // A signal that is offline or at fault has no value to go by. The form is checked again when its turn comes.
  if (type === "undefined") return typeof target === "string" ? readTyped(field, target) : target;
  const needsUnit = type === "number" && typeof target === "string";
  return readTarget(target, type, needsUnit ? await signal.unit().catch(() => undefined) : undefined);
}

function replaced(data: unknown, [step, ...rest]: Problem["path"], value: unknown): unknown {
  if (step === undefined) return value;
  if (Array.isArray(data)) return data.with(Number(step), replaced(data[Number(step)], rest, value));
  return { ...data as Values, [step]: replaced((data as Values)[step], rest, value) };
}

/** Gives a copy of the data, so that what was typed can be kept as it was. */
export async function readTargets(
  schema: unknown,
  given: Values,
  devices: KnownDevice[],
  hardware: Hardware,
): Promise<{ data: unknown; problems: Problem[] }> {
  const settable = devices.filter(({ type, granted }) => granted && ["motor", "signal"].includes(type));
  const problems: Problem[] = [];
  let data: unknown = given;
  for (const table of deviceTables(schema, given)) {
    const unsure = settable.filter(({ name, type }) =>
      Object.hasOwn(table.value, name) &&
      (type === "motor" ? ["string"] : ["string", "number", "boolean"]).includes(typeof table.value[name])
    );
    if (unsure.length === 0) continue;
    const { jsonSchemaOf } = await import("../../base/json-schema.ts");
    const form = jsonSchemaOf(table.schema as unknown as v.GenericSchema);
    if (!isTargetTable(form)) continue;
    await Promise.all(unsure.map(async (device) => {
      const path = [...table.path, device.name];
      try {
        const value = await readFor(
          device,
          table.value[device.name],
          form.additionalProperties as JsonSchema,
          hardware,
        );
        data = replaced(data, path, value);
      } catch (error) {
        problems.push({ path, message: messageOf(error) });
      }
    }));
  }
  return { data, problems };
}

import * as v from "valibot";
import { isRecord } from "./json.ts";

/** `v.record`, which also keeps the keys `constructor` and `prototype`. valibot drops those, and they are good names. */
export function recordOf<Key extends v.GenericSchema<string, string>, Value extends v.GenericSchema>(
  key: Key,
  value: Value,
): v.RecordSchema<Key, Value, undefined> {
  const plain = v.record(key, value);
  const asMap = v.map(key, value);
  const runPlain = plain["~run"].bind(plain);
  const run: typeof runPlain = (dataset, config) => {
    const given = dataset.value;
    if (!isRecord(given) || !(Object.hasOwn(given, "constructor") || Object.hasOwn(given, "prototype"))) {
      return runPlain(dataset, config);
    }
    const entries = new Map(Object.entries(given).filter(([name]) => name !== "__proto__"));
    const result = asMap["~run"]({ ...dataset, value: entries }, config);
    return { ...result, value: Object.fromEntries(result.value as Map<string, unknown>) } as never;
  };
  return Object.assign(plain, { "~run": run });
}

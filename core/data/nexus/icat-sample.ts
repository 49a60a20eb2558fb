// ICAT's flat fields, such as `SampleEnvironment_name`, as the content of an entry's `sample`.

/** ICAT's definitions give these groups a class, and these fields a type and a unit. */
const CLASSES = new Map(Object.entries({
  ...{ "notes": "NXnote", "environment": "NXenvironment", "environment/sensors": "NXsensor" },
  ...{ "tracking": "NXsubentry", "tracking/shipment": "NXsubentry", "tracking/parcel": "NXsubentry" },
  solvent01: "NXsample_component",
}));
const INTEGERS = ["Sample_collection_year", "SamplePatient_number"];
const UNITS: Record<string, string> = {
  ...{ Sample_distance: "mm", Sample_thickness: "mm", SampleSolvent01_density: "g/cm³" },
  ...{ SamplePatient_age: "a", SamplePatient_weight: "kg", SamplePatient_size: "cm" },
  SampleTrackingParcel_storage_condition: "°C",
};

type Fields = Record<string, unknown>;

/** Each capital starts a group, but for the one group whose name has two words. */
function groupsOf(part: string, field: string): string[] {
  if (!part) return field === "notes" ? ["notes"] : [];
  return part.replace("GeologicalTime", "Geological_time").split(/(?=[A-Z])/).map((name) => name.toLowerCase());
}

/** Text that is no number is kept as it is. */
function typed(key: string, field: string, value: unknown): Fields {
  const number = typeof value === "string" && value.trim() ? Number(value) : value;
  if (typeof number !== "bigint" && !Number.isFinite(number)) return { [field]: value };
  if (Object.hasOwn(UNITS, key)) return { [field]: number, [`${field}@units`]: UNITS[key] };
  return { [field]: INTEGERS.includes(key) && Number.isInteger(number) ? BigInt(number as number) : value };
}

/** Without `asIcat` the fields stay as they were given, in one level of groups, as Gimlet's own scans have them. */
export function sampleFields(snapshot: Fields, asIcat: boolean): Fields {
  const sample: Fields = Object.create(null);
  for (const [key, value] of Object.entries(snapshot)) {
    const [, part = "", field] = /^Sample([A-Za-z0-9]*)_(.+)$/.exec(key) ?? [];
    if (field === undefined || part === "Positioners") continue;
    const groups = asIcat ? groupsOf(part, field) : [part.toLowerCase()].filter(Boolean);
    let place = sample;
    for (const [depth, name] of groups.entries()) {
      const nxClass = asIcat ? CLASSES.get(groups.slice(0, depth + 1).join("/")) : undefined;
      if (typeof place[name] !== "object" || !place[name]) place[name] = Object.create(null);
      place = Object.assign(place[name] as Fields, { "@NX_class": nxClass });
    }
    Object.assign(place, asIcat ? typed(key, field, value) : { [field]: value });
  }
  return sample;
}

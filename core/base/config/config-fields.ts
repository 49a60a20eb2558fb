// Building blocks of the config schemas.
import * as v from "valibot";

/** Names of devices, components and actors also appear in URLs, file names and HDF5 paths. */
export const PLAIN_NAME = /^[A-Za-z][A-Za-z0-9_-]{0,63}$/;

export const PlainName = v.pipe(
  v.string(),
  v.regex(PLAIN_NAME, "Use a letter and then up to 63 letters, digits, _ or -."),
);

export const Positive = v.pipe(v.number(), v.finite(), v.gtValue(0));

/** A password, or where to find it. The message does not quote the value. */
export const Secret = v.union(
  [v.string(), v.strictObject({ env: v.string() }), v.strictObject({ file: v.string() })],
  "Write { env: VARIABLE }, { file: PATH }, or the text itself in quotes.",
);
export type Secret = v.InferOutput<typeof Secret>;

type Section<E extends v.ObjectEntries> = v.NullishSchema<
  v.StrictObjectSchema<E, undefined>,
  v.InferInput<v.StrictObjectSchema<E, undefined>>
>;

/** A group of optional keys. It may be absent, or left empty with all its lines commented out. */
export function section<E extends v.ObjectEntries>(entries: E): Section<E> {
  return v.nullish(v.strictObject(entries), {} as v.InferInput<v.StrictObjectSchema<E, undefined>>);
}

export function list<S extends v.GenericSchema>(item: S): v.NullishSchema<v.ArraySchema<S, undefined>, []> {
  return v.nullish(v.array(item), []);
}

export const Text = v.pipe(v.string(), v.nonEmpty("This must not be empty."));

const SERVICE_GRANTS = ["saving", "metadata", "data"] as const;
export type ServiceGrant = typeof SERVICE_GRANTS[number];

/** The keys with which an operator confines a plugin. Each grant is empty unless given. */
export const CONFINEMENT = {
  permissions: section({
    hardware: list(Text),
    read: list(Text),
    write: list(Text),
    net: list(v.pipe(Text, v.regex(/^[^\s/,]+$/, "Write a host or host:port, without http:// or a path."))),
    env: list(v.pipe(Text, v.regex(/^\w+$/, "Write the name of one variable."))),
    services: list(v.picklist(SERVICE_GRANTS)),
    components: list(Text),
  }),
  limits: section({
    memory_mb: v.optional(v.pipe(v.number(), v.minValue(150)), 1024),
    call_seconds: v.optional(Positive, 10),
    busy_seconds: v.optional(Positive, 15),
    run_seconds: v.optional(Positive, 7 * 24 * 3600),
    cleanup_seconds: v.optional(Positive, 120),
  }),
};

export const Confinement = v.object(CONFINEMENT);
export type Confinement = v.InferOutput<typeof Confinement>;

import * as v from "valibot";
import { recordOf } from "../record.ts";
import { AnalysisConfig } from "./analysis-config.ts";
import { CONFINEMENT, list, PlainName, Positive, Secret, section, Text } from "./config-fields.ts";
import { LdapConfig, OidcConfig } from "./login-config.ts";

export const COMPRESSIONS = ["gzip", "blosc", "bitshuffle", "none"] as const;
export type Compression = typeof COMPRESSIONS[number];

const Port = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(65535));
/** With "auto", a disk without locks is used without them. With "always" it is refused. */
export const FILE_LOCKS = ["auto", "always", "never"] as const;
export type FileLocks = typeof FILE_LOCKS[number];

const Megabytes = v.pipe(v.number(), v.minValue(0));

function isTimeZone(name: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone: name }));
  } catch {
    return false;
  }
}

const Broker = v.pipe(
  v.string(),
  v.check(
    (text) => /^([\w.-]+|\[[\da-f:]+\])(:\d+)?$/i.test(text) && URL.canParse(`tcp://${text}`),
    "Write a host or host:port, without tcp://.",
  ),
);

const Real = v.optional(v.pipe(v.number(), v.finite()));

const Days = v.optional(v.pipe(v.number(), v.finite(), v.minValue(1, "Keep them for a day at least.")));

/** When scans must wait. A signal that is offline or at fault counts as failed too. */
const SuspendRule = v.pipe(
  v.strictObject({
    signal: v.string(),
    below: Real,
    resume_above: Real,
    above: Real,
    resume_below: Real,
    unless: v.optional(v.union([v.string(), v.number(), v.boolean()])),
    wait: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(86_400)), 0),
    close: list(v.string()),
  }),
  v.check(
    ({ below, above, unless }) => (below ?? above ?? unless) !== undefined,
    "Say when it fails, with below, above or unless.",
  ),
  v.check(
    ({ below, resume_above }) => resume_above === undefined || resume_above >= (below ?? Infinity),
    "resume_above goes with below, and must not be less.",
  ),
  v.check(
    ({ above, resume_below }) => resume_below === undefined || resume_below <= (above ?? -Infinity),
    "resume_below goes with above, and must not be more.",
  ),
);
export type SuspendRule = v.InferOutput<typeof SuspendRule>;

/** `config/app.yml` */
export const AppConfig = v.strictObject({
  beamline: PlainName,
  title: v.optional(v.string()),
  instrument: v.optional(v.string()),
  session: v.optional(PlainName, "gimlet"),
  time_zone: v.optional(v.pipe(v.string(), v.check(isTimeZone, "Name a time zone such as Europe/Paris."))),
  controls_session: v.optional(v.pipe(v.string(), v.regex(/^[\w-]+\.ts$/, "Name a file in plugins/_shared."))),
  monitor: list(v.strictObject({ name: v.string(), value: v.string(), unit: v.optional(v.string()) })),
  suspend: list(SuspendRule),
  tasks: v.nullish(
    recordOf(
      PlainName,
      v.strictObject({
        actor: v.pipe(v.string(), v.regex(/^([\w-]+\/)?[\w-]+$/, "Name an actor, such as samplescan/feedback.")),
        args: v.nullish(recordOf(v.string(), v.unknown()), {}),
        start: v.optional(v.boolean(), false),
      }),
    ),
    {},
  ),
  saving: section({
    policy: v.optional(PlainName, "esrf"),
    values: v.nullish(recordOf(v.string(), v.unknown()), {}),
    data_root: v.optional(v.string(), "data"),
    other_roots: list(v.string()),
    follow_records: v.optional(v.boolean()),
    compression: v.optional(v.picklist(COMPRESSIONS), "gzip"),
    min_free_mb: v.optional(Megabytes, 200),
    journal_min_free_mb: v.optional(Megabytes, 200),
    max_lag_mb: v.optional(Positive, 256),
    file_locks: v.optional(v.picklist(FILE_LOCKS), "auto"),
    stall_seconds: v.optional(Positive, 15),
    ...CONFINEMENT,
  }),
  saving_metadata: v.nullish(recordOf(v.string(), v.string()), {}),
  icat: v.nullish(v.strictObject({
    brokers: v.pipe(v.array(Broker), v.nonEmpty("Name at least one broker.")),
    queue: v.optional(v.pipe(v.string(), v.regex(/^[\w.-]+$/, "Use letters, digits, _, - or a dot.")), "icatIngest"),
    timeout_seconds: v.optional(Positive, 5),
    tls: v.optional(v.boolean()),
    ca: v.optional(Text),
    login: v.nullish(v.strictObject({
      username: v.pipe(v.string(), v.regex(/^\P{Cc}+$/u, "Write a name on one line.")),
      password: Secret,
    })),
  })),
  icat_logbook: v.nullish(v.strictObject({
    url: v.pipe(
      v.string(),
      v.check(
        (text) => /^https?:\/\/[^@?#]+$/.test(text) && URL.canParse(text),
        "Write the address of ICAT+, such as https://icatplus.example.org.",
      ),
    ),
    token: v.optional(v.string()),
    timeout_seconds: v.optional(v.pipe(Positive, v.maxValue(3600)), 10),
  })),
  redis: section({
    url: v.optional(v.string()),
    keep_hours: v.optional(v.pipe(v.number(), v.minValue(0.01), v.maxValue(100_000)), 24),
    follow: v.nullish(v.array(v.string()), ["*"]),
    set_up: v.optional(v.boolean(), true),
  }),
  analysis: AnalysisConfig,
  http: section({
    host: v.optional(v.string(), "127.0.0.1"),
    port: v.optional(Port, 8080),
    tls: v.nullish(v.strictObject({ cert: v.string(), key: v.string() })),
  }),
  /** Without a key, those records are kept for ever. */
  retention: section({
    changes_days: Days,
    audit_days: Days,
    results_days: Days,
    items_days: Days,
    snapshots_days: Days,
  }),
  /** With 0 days, none is recorded. */
  history: section({
    days: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(36_500)), 31),
    max_mb: v.optional(v.pipe(v.number(), v.minValue(10)), 2000),
  }),
  access: section({
    login_hours: v.optional(Positive, 12),
    baton_request_seconds: v.optional(Positive, 30),
    baton_idle_seconds: v.optional(Positive, 600),
    oidc: v.nullish(OidcConfig),
    ldap: v.nullish(LdapConfig),
  }),
});
export type AppConfig = v.InferOutput<typeof AppConfig>;

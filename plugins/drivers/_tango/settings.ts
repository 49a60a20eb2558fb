// The keys of hardware.yml.
import { v } from "gimlet";
import { Positive, Size } from "../_fields.ts";
import { ADDRESS_ADVICE, parseAddress, parseEndpoint } from "./address.ts";
import { type State, STATES } from "./elements.ts";

const Name = v.pipe(v.string(), v.regex(/^[!-.0-~]{1,255}$/, "Write a name, without spaces or slashes."));
const OptionalName = v.optional(Name);
const Index = v.optional(v.pipe(v.number(), v.integer(), v.minValue(0)));
const Scalar = v.union([v.number(), v.string(), v.boolean()]);
const States = v.array(v.picklist(STATES));
const Folder = v.pipe(v.string(), v.minLength(1));

const DeviceName = v.pipe(
  v.string(),
  v.check((text) => parseAddress(text) !== undefined, ADDRESS_ADVICE),
  v.check((text) => !parseAddress(text)?.attribute, "Name the device alone. Its attribute has a key of its own."),
);

export const Options = v.strictObject({
  host: v.optional(v.pipe(
    v.string(),
    v.check(
      (text) => text.split(",").every((part) => parseEndpoint(part.trim())),
      "Write host:port, as in TANGO_HOST, with commas between several.",
    ),
    v.transform((text) => text.split(",").map((part) => parseEndpoint(part.trim())!)),
  )),
  // A busy device makes a caller wait for 3.2 s, and then says that it is busy.
  timeout: v.optional(Positive, 4),
});

const DEVICE = { device: DeviceName, commands: v.optional(v.array(Name)), command_timeout: v.optional(Positive) };

export const CommandsSettings = v.strictObject({ ...DEVICE, commands: v.pipe(v.array(Name), v.minLength(1)) });
export type CommandsSettings = v.InferOutput<v.ObjectSchema<typeof DEVICE, undefined>>;

export const MotorSettings = v.pipe(
  v.strictObject({
    ...DEVICE,
    attribute: v.optional(Name, "Position"),
    set_attribute: OptionalName,
    move_command: OptionalName,
    stop_command: OptionalName,
    velocity_attribute: OptionalName,
    define_command: OptionalName,
    home_command: OptionalName,
    home_argument: v.optional(Scalar),
    tolerance: v.optional(Positive),
    moving_states: v.optional(States, ["MOVING", "RUNNING"]),
    fault_states: v.optional(States, ["FAULT", "OFF", "DISABLE", "INIT", "UNKNOWN"]),
  }),
  v.check((keys) => !(keys.set_attribute && keys.move_command), "Give set_attribute or move_command, but not both."),
);
export type MotorSettings = v.InferOutput<typeof MotorSettings>;

export const SignalSettings = v.pipe(
  v.strictObject({
    ...DEVICE,
    attribute: Name,
    index: Index,
    set_attribute: OptionalName,
    set_command: OptionalName,
    stop_command: OptionalName,
    read_only: v.optional(v.boolean(), false),
    cached: v.optional(v.boolean(), false),
  }),
  v.check(
    (keys) => [keys.set_attribute, keys.set_command, keys.read_only].filter(Boolean).length < 2,
    "Give only one of set_attribute, set_command and read_only.",
  ),
);
export type SignalSettings = v.InferOutput<typeof SignalSettings>;

export const CLOSED_STATES: State[] = ["CLOSE", "STANDBY"];

export const ShutterSettings = v.pipe(
  v.strictObject({
    ...DEVICE,
    open_command: OptionalName,
    close_command: OptionalName,
    open_states: v.optional(States, ["OPEN", "RUNNING"]),
    closed_states: v.optional(States),
    attribute: OptionalName,
    open_value: v.optional(Scalar, true),
    closed_value: v.optional(Scalar, false),
  }),
  v.check(
    (keys) => !keys.open_command === !keys.close_command,
    "Give both open_command and close_command, or neither.",
  ),
  v.check((keys) => keys.open_value !== keys.closed_value, "open_value and closed_value are equal."),
  v.check(
    (keys) => !keys.open_states.some((state) => (keys.closed_states ?? CLOSED_STATES).includes(state)),
    "A state cannot be in both open_states and closed_states.",
  ),
);
export type ShutterSettings = v.InferOutput<typeof ShutterSettings>;

const DETECTOR = {
  ...DEVICE,
  attribute: OptionalName,
  group: v.optional(DeviceName),
  count_time_attribute: OptionalName,
  start_command: OptionalName,
  stop_command: OptionalName,
  accept_invalid: v.optional(v.boolean()),
  dead_time: v.optional(v.pipe(v.number(), v.finite(), v.minValue(0))),
  buffer: v.optional(v.strictObject({
    attribute: Name,
    points_attribute: Name,
    filled_attribute: OptionalName,
    trigger: v.optional(v.strictObject({ attribute: Name, internal: Scalar, external: Scalar })),
  })),
};

export const LIMA_KEYS = {
  own_files: v.optional(v.boolean()),
  frames_per_file: v.optional(Size),
  format: v.optional(v.picklist(["HDF5", "HDF5GZ", "HDF5BS"])),
  folders: v.optional(v.record(v.pipe(Folder, v.startsWith("/", "Write an absolute path.")), Folder)),
  fly_trigger: v.optional(
    v.picklist(["INTERNAL_TRIGGER", "EXTERNAL_TRIGGER", "EXTERNAL_TRIGGER_MULTI", "EXTERNAL_GATE"]),
  ),
};

type Starting = Partial<Record<"group" | "count_time_attribute" | "start_command" | "stop_command", string>> & {
  buffer?: object;
};

function startsOneWay<Keys extends Starting>(): v.CheckAction<Keys, string> {
  return v.check(
    (keys) => !(keys.group && (keys.start_command || keys.stop_command || keys.count_time_attribute || keys.buffer)),
    "A group starts its channels, so leave out start_command, stop_command, count_time_attribute and buffer.",
  );
}

function startsItsBuffer<Keys extends Starting>(): v.CheckAction<Keys, string> {
  return v.check(
    (keys) => !keys.buffer || Boolean(keys.group || keys.start_command && keys.count_time_attribute),
    "A buffer needs start_command and count_time_attribute.",
  );
}

export const CounterSettings = v.pipe(v.strictObject({ ...DETECTOR, index: Index }), startsOneWay(), startsItsBuffer());
export const McaSettings = v.pipe(
  v.strictObject({ ...DETECTOR, channels: v.optional(Size) }),
  startsOneWay(),
  startsItsBuffer(),
);
export const CameraSettings = v.pipe(
  v.strictObject({ ...DETECTOR, ...LIMA_KEYS, width: v.optional(Size), height: v.optional(Size) }),
  startsOneWay(),
  v.check((keys) => !keys.buffer, "No attribute can hold a line of frames, so a camera has no buffer."),
  v.check(({ width, height }) => !width === !height, "Give both width and height, or neither."),
);
export type CameraSettings = v.InferOutput<typeof CameraSettings>;
export type DetectorSettings = CameraSettings & v.InferOutput<typeof CounterSettings | typeof McaSettings> & {
  index?: number;
  channels?: number;
};

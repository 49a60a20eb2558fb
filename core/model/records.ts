// The records of an experiment, with ISPyB's field names.
import * as v from "valibot";

export const Id = v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(Number.MAX_SAFE_INTEGER));
const Real = v.pipe(v.number(), v.finite());
const Whole = v.pipe(v.number(), v.safeInteger());

/** Free text of one line. */
export const Line = v.pipe(
  v.string(),
  v.maxLength(255),
  v.check((text) => !/\p{Cc}/u.test(text) && text.isWellFormed(), "Use printable characters on one line."),
);
const Comments = v.pipe(v.string(), v.maxLength(10_000), v.transform((text) => text.toWellFormed()));

export const SampleFields = v.strictObject({
  name: v.pipe(Line, v.trim(), v.nonEmpty("Give the sample a name.")),
  comments: v.optional(Comments),
});

export const Sample = v.object({
  sampleid: Id,
  sessionid: v.nullable(Id),
  name: v.string(),
  comments: v.nullable(v.string()),
});
export type Sample = v.InferOutput<typeof Sample>;

/** The motors that move the sample across the camera's picture, and up it. */
export const StageMotors = v.object({ x: v.string(), y: v.string() });
export type StageMotors = v.InferOutput<typeof StageMotors>;

const AxisNumbering = v.object({ sign: v.picklist([1, -1]), zero: Real });

/** Along each axis, a stored length `n` is now `sign * n + zero`, in nanometres. */
export const StageNumbering = v.object({ x: AxisNumbering, y: AxisNumbering });
export type StageNumbering = v.InferOutput<typeof StageNumbering>;

export type Corners = Pick<SubsampleFields, "x" | "y" | "x2" | "y2">;

/** A point or a region of a sample. Lengths are in nanometres. */
export const SubsampleFields = v.strictObject({
  sampleid: Id,
  type: v.picklist(["poi", "roi", "loi"]),
  x: Real,
  y: Real,
  x2: v.nullish(Real),
  y2: v.nullish(Real),
  comments: v.nullish(Comments),
});
export type SubsampleFields = v.InferInput<typeof SubsampleFields>;

export const Subsample = v.object({ subsampleid: Id, ...SubsampleFields.entries });
export type Subsample = v.InferOutput<typeof Subsample>;

/** What an actor can say about its data collection. */
export const DataCollectionFields = v.partial(v.strictObject({
  datacollectionnumber: Whole,
  imagedirectory: v.string(),
  filetemplate: v.string(),
  imagecontainersubpath: v.string(),
  numberofimages: Whole,
  numberofpasses: Whole,
  exposuretime: Real,
  wavelength: Real,
  transmission: Real,
  flux: Real,
  detectordistance: Real,
  xbeam: Real,
  ybeam: Real,
  beamsizeatsamplex: Real,
  beamsizeatsampley: Real,
  axisstart: Real,
  axisend: Real,
  axisrange: Real,
  dx_mm: Real,
  dy_mm: Real,
  steps_x: Whole,
  steps_y: Whole,
  snaked: v.boolean(),
  orientation: v.picklist(["horizontal", "vertical"]),
  comments: Comments,
}));
export type DataCollectionFields = v.InferOutput<typeof DataCollectionFields>;

export const DataCollection = v.object({
  datacollectionid: Id,
  datacollectiongroupid: Id,
  sessionid: v.nullable(Id),
  sampleid: v.nullable(Id),
  subsampleid: v.nullable(Id),
  experimenttype: v.string(),
  runstatus: v.nullable(v.string()),
  starttime: v.number(),
  endtime: v.nullable(v.number()),
  duration: v.nullish(v.number()),
  ...DataCollectionFields.entries,
});
export type DataCollection = v.InferOutput<typeof DataCollection>;

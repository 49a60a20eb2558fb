import { DeviceError } from "gimlet/kit";
import { type Dtype, DTYPE_NAMES } from "../arrays.ts";
import type { PvSet } from "../client.ts";
import type { Layout } from "../detector.ts";
import { type Pv, readNumbers, readText } from "../pv.ts";
import type { Plugin } from "./plugin.ts";

const KEYS = [
  ...["ArraySizeX_RBV", "ArraySizeY_RBV", "SizeX_RBV", "SizeY_RBV", "BinX_RBV", "BinY_RBV"] as const,
  ...["ArrayCounter_RBV", "DataType_RBV"] as const,
];
const FURTHER = ["ColorMode_RBV", "PortName_RBV"] as const;

export interface GeometrySettings {
  width?: number;
  height?: number;
  dtype?: Dtype;
}

/** The shape and type of a camera's next frame. */
export class Geometry {
  /** The region and binning, and the camera's counter when they were last seen to change. */
  #region?: string;
  #changedAt?: number;
  /** What a frame has shown, which holds until those change. */
  #seen?: Layout;
  #doubtful = false;

  private constructor(
    private readonly records: Record<typeof KEYS[number], Pv> & Record<typeof FURTHER[number], Pv | undefined>,
    private readonly types: string[],
    private readonly given: GeometrySettings,
  ) {}

  static async open(pvs: PvSet, prefix: string, given: GeometrySettings): Promise<Geometry> {
    const always = await pvs.all(prefix, KEYS);
    const records = { ...always, ...await pvs.some(prefix, FURTHER, always.SizeX_RBV) };
    return new Geometry(records, (await records.DataType_RBV.describe()).choices ?? [], given);
  }

  /** Whether only a frame can tell: the camera's records disagree or are of colour, or another plugin comes between. */
  async needsFrame({ last: { NDArrayPort_RBV: source, Dimensions_RBV } }: Plugin): Promise<boolean> {
    const { PortName_RBV: own } = this.records;
    if (!Dimensions_RBV || (this.given.width && this.given.height)) return false;
    return this.#doubtful && !this.#seen || Boolean(source && own && await readText(source) !== await readText(own));
  }

  /** Takes the layout of the frame that the plugin has just had. */
  async learnFrom({ last }: Plugin): Promise<Layout> {
    if (!last.Dimensions_RBV) return await this.layout();
    const [now, { value }] = await Promise.all([
      readNumbers(last, ["NDimensions_RBV", "DataType_RBV"]),
      last.Dimensions_RBV.read(),
    ]);
    const shape = Array.from((value as Int32Array).subarray(0, now.NDimensions_RBV)).reverse();
    const dtype = this.given.dtype ?? DTYPE_NAMES.find((name) => name === this.types[now.DataType_RBV]?.toLowerCase());
    if (dtype && shape.length && !(this.given.width && this.given.height)) this.#seen = { dtype, shape };
    return await this.layout();
  }

  async layout(): Promise<Layout> {
    const now = await readNumbers(this.records, [...KEYS, "ColorMode_RBV"]);
    const region = String([
      now.SizeX_RBV,
      now.SizeY_RBV,
      now.BinX_RBV,
      now.BinY_RBV,
      now.ColorMode_RBV,
      now.DataType_RBV,
    ]);
    if (this.#region && region !== this.#region) [this.#changedAt, this.#seen] = [now.ArrayCounter_RBV, undefined];
    this.#region = region;
    if (this.#seen) return this.#seen;
    const set = [Math.floor(now.SizeY_RBV / (now.BinY_RBV || 1)), Math.floor(now.SizeX_RBV / (now.BinX_RBV || 1))];
    // Many drivers give the array's size only with a frame, so it can be missing, or from before a change.
    const known = now.ArraySizeX_RBV > 0 && this.#changedAt !== now.ArrayCounter_RBV;
    const [height, width] = (known ? [now.ArraySizeY_RBV, now.ArraySizeX_RBV] : set) as [number, number];
    this.#doubtful = now.ColorMode_RBV !== 0 || String([height, width]) !== String(set);
    const shape = [this.given.height ?? height, this.given.width ?? width];
    if (!shape.every((length) => length > 0)) {
      throw new DeviceError(`${this.records.SizeX_RBV.name} does not say how large a frame is. Give width and height.`);
    }
    const type = this.types[now.DataType_RBV]?.toLowerCase();
    const dtype = this.given.dtype ?? DTYPE_NAMES.find((name) => name === type);
    if (!dtype) throw new DeviceError(`${this.records.DataType_RBV.name} does not name a type of number. Give dtype.`);
    return { dtype, shape };
  }
}

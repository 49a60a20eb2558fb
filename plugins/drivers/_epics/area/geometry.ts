import { DeviceError } from "gimlet/kit";
import { type Dtype, DTYPE_NAMES } from "../arrays.ts";
import type { PvSet } from "../client.ts";
import type { Layout } from "../detector.ts";
import { type Pv, readNumbers } from "../pv.ts";

const KEYS = [
  ...["ArraySizeX_RBV", "ArraySizeY_RBV", "SizeX_RBV", "SizeY_RBV", "BinX_RBV", "BinY_RBV"] as const,
  ...["ArrayCounter_RBV", "DataType_RBV"] as const,
];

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

  private constructor(
    private readonly records: Record<typeof KEYS[number], Pv>,
    private readonly types: string[],
    private readonly given: GeometrySettings,
  ) {}

  static async open(pvs: PvSet, prefix: string, given: GeometrySettings): Promise<Geometry> {
    const records = await pvs.all(prefix, KEYS);
    return new Geometry(records, (await records.DataType_RBV.describe()).choices ?? [], given);
  }

  async layout(): Promise<Layout> {
    const now = await readNumbers(this.records, KEYS);
    const region = String([now.SizeX_RBV, now.SizeY_RBV, now.BinX_RBV, now.BinY_RBV]);
    if (this.#region && region !== this.#region) this.#changedAt = now.ArrayCounter_RBV;
    this.#region = region;
    // Many drivers give the array's size only with a frame, so it can be missing, or from before a change.
    const known = now.ArraySizeX_RBV > 0 && this.#changedAt !== now.ArrayCounter_RBV;
    const width = known ? now.ArraySizeX_RBV : Math.floor(now.SizeX_RBV / (now.BinX_RBV || 1));
    const height = known ? now.ArraySizeY_RBV : Math.floor(now.SizeY_RBV / (now.BinY_RBV || 1));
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

// An attribute that is read after each count, as a counter, a spectrum or a frame.
import type { DetectorDriver } from "gimlet";
import { DeviceError, sleepExactly } from "gimlet/kit";
import type { AttributeValue } from "./attributes.ts";
import { type Dtype, NUMBER_ARRAYS, type Numbers } from "./cdr.ts";
import { decodeFrame } from "./data-array.ts";
import type { Device } from "./device.ts";
import { isNumeric } from "./elements.ts";
import { type DetectorSettings, LIMA_KEYS } from "./settings.ts";
import { checkSingle } from "./signal.ts";
import { isSardanaChannel } from "./sardana.ts";

const FORMAT_OF_RANK = ["scalar", "spectrum", "image"];
const KEYS_OF_RANK = ["", "channels", "width and height"];

interface Channel {
  dtype: Dtype;
  shape: number[];
  unit?: string;
}

export class Detector implements DetectorDriver {
  metadata: Record<string, unknown>;
  trigger: DetectorDriver["trigger"];
  arm?: DetectorDriver["arm"];
  recover?: DetectorDriver["recover"];
  deadTime?: number;
  #data: Channel;
  #attribute: string;
  #what: string;
  /** The shape that hardware.yml gives. */
  #given?: number[];

  constructor(
    private readonly device: Device,
    private readonly settings: DetectorSettings,
    private readonly rank: number,
  ) {
    const config = device.attribute(settings.attribute ?? "Value");
    const { name, element, format, unit } = config;
    this.#attribute = name;
    this.#what = `${device.name}/${name}`;
    const foreign = Object.keys(LIMA_KEYS).find((key) => key in settings);
    if (foreign) {
      throw new DeviceError(`${foreign} is a key for Lima's cameras, and ${this.#what} is read as an attribute.`);
    }
    if (element === "string" || element === "state" || !element) {
      throw new DeviceError(`${this.#what} does not hold numbers. Give it the type signal.`);
    }
    if (!rank) checkSingle(device, config, settings.index);
    else if (element !== "encoded" && format !== FORMAT_OF_RANK[rank]) {
      throw new DeviceError(
        `${this.#what} is no ${FORMAT_OF_RANK[rank]}: its format is ${format}. Give it another type.`,
      );
    }
    const { channels, height, width } = settings;
    this.#given = !rank ? [] : channels ? [channels] : height && width ? [height, width] : undefined;
    const dtype = settings.accept_invalid ? "float64" : isNumeric(element) ? element : "uint8";
    this.#data = { dtype, shape: this.#given ?? [], unit };
    this.metadata = { attribute: this.#what };
  }

  get data(): Channel {
    return this.#data;
  }

  async check(): Promise<void> {
    const { device, rank } = this;
    const encoded = device.attribute(this.#attribute).element === "encoded";
    if (!this.#given && isSardanaChannel(device) && device.has("Shape")) {
      const { items } = await device.read("Shape");
      // Sardana gives the width first.
      this.#describe(Array.from(items as ArrayLike<unknown>, Number).reverse());
    } else if (!this.#given || encoded) {
      const value = await device.read(this.#attribute);
      // The last shape holds while there is no value to tell another.
      if (!value.items.length) return this.#describe(this.#data.shape);
      const { shape, dtype } = this.#unpack(value);
      this.#describe(this.#given ?? shape, dtype);
    } else if (rank || this.trigger) {
      // Before its first count a device may have nothing to read, and a frame is too much to fetch every second.
      await device.state();
    } else await device.read(this.#attribute);
  }

  async acquire(seconds: number, signal: AbortSignal): Promise<Numbers> {
    if (!this.trigger) await sleepExactly(seconds, signal);
    const value = await this.device.read(this.#attribute);
    if (value.quality === "INVALID") return this.#missing();
    const { pixels, shape } = this.#unpack(value);
    const { index } = this.settings;
    if (index !== undefined) {
      if (index >= pixels.length) {
        throw new DeviceError(`${this.#what} has ${pixels.length} values, and none at ${index}.`);
      }
      return pixels.slice(index, index + 1);
    }
    const wanted = this.#data.shape;
    if (this.rank === 1 && this.#given && shape.length === 1 && pixels.length >= wanted[0]!) {
      return pixels.subarray(0, wanted[0]);
    }
    if (String(shape) !== String(wanted)) {
      throw new DeviceError(`${this.#what} has the shape [${shape.join(", ")}], and not [${wanted.join(", ")}].`);
    }
    return pixels;
  }

  #describe(shape: number[], dtype: Dtype = this.#data.dtype): void {
    if (shape.length !== this.rank || !shape.every((length) => length > 0)) {
      const keys = KEYS_OF_RANK[this.rank];
      throw new DeviceError(
        `${this.#what} has no ${FORMAT_OF_RANK[this.rank]} from which to tell its size. Give ${keys}.`,
      );
    }
    this.#data = { dtype: this.settings.accept_invalid ? "float64" : dtype, shape, unit: this.#data.unit };
  }

  #unpack({ items, shape }: AttributeValue): { pixels: Numbers; shape: number[]; dtype: Dtype } {
    const { element } = this.device.attribute(this.#attribute);
    if (element === "encoded") return decodeFrame(items[0]);
    const dtype = isNumeric(element) ? element : "uint8";
    const pixels = element === "boolean" ? Uint8Array.from(items as boolean[], Number) : items;
    if (!(pixels instanceof NUMBER_ARRAYS[dtype]) && pixels.length) {
      throw new DeviceError(`${this.#what} has changed its type.`);
    }
    return { pixels: pixels as Numbers, shape, dtype };
  }

  /** Tango sends no value with an INVALID quality. */
  #missing(): Numbers {
    if (!this.settings.accept_invalid) {
      throw new DeviceError(
        `The quality of ${this.#what} is INVALID. To record NaN for such points, set accept_invalid.`,
      );
    }
    return new Float64Array(this.#data.shape.reduce((product, length) => product * length, 1)).fill(NaN);
  }
}

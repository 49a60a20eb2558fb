import type { DetectorDriver } from "gimlet";
import { DeviceError } from "gimlet/kit";
import type { Beamline, View } from "./beamline.ts";
import { absorption, blurOf, compositionAt, ironEdge, noise, reflection, total } from "./sample.ts";
import { BLOCK_POINTS, exposures, type Pulses } from "./pulses.ts";
import { pause } from "./stage.ts";

type Value = number | Uint16Array | Uint32Array;

/** A count of no time is given this much signal, so that the fastest scans still show the sample. */
const SHORTEST_SECONDS = 0.01;
/** In a fly scan, no more numbers than this are delivered at once. */
const BLOCK_NUMBERS = 1 << 22;

const KEV_RANGE = 20.48;
/** The energy and the strength of Kα and Kβ. */
const LINES = { iron: [[6.4, 1], [7.06, 0.14]], copper: [[8.04, 1], [8.9, 0.14]], zinc: [[8.63, 1], [9.57, 0.14]] };
/** Photons a second in a line of strength 1. */
const LINE_RATE = 2e5;
/** The MCA is dead for so many seconds after each photon that it counts. */
const PULSE_SECONDS = 2e-7;

export const QUANTITIES = [
  "fluorescence",
  "transmission",
  "incoming",
  "transmitted",
  "iron_yield",
  "x",
  "y",
  "z",
  "rotation",
] as const;

/** Counts with the scatter that counting has. */
const counted = (mean: number, scatter = noise()): number => {
  const counts = mean + Math.sqrt(mean) * scatter;
  return counts < 0.5 ? 0 : Math.floor(counts + 0.5);
};

/** Step and fly counting, from what one point of `size` numbers measures. */
function counting(
  beamline: Beamline,
  size: number,
  deadTime: number,
  measure: (view: View, seconds: number) => Record<string, Value>,
): Pick<DetectorDriver, "acquire" | "arm" | "deadTime"> {
  const now = (seconds: number) => measure(beamline.view(), Math.max(seconds, SHORTEST_SECONDS));
  return {
    deadTime,
    // It answers at once when there is nothing to wait for.
    acquire(seconds, signal, exposed) {
      function readOut(): Promise<Record<string, Value>> | Record<string, Value> {
        const values = now(seconds);
        const reading = pause(deadTime, signal);
        if (reading) exposed?.();
        return reading?.then(() => values) ?? values;
      }
      return pause(seconds, signal)?.then(readOut) ?? readOut();
    },
    arm({ points, countTime, liveTime = countTime, trigger }, signal) {
      const own = Promise.withResolvers<Pulses>();
      const pulses = trigger === "external" ? beamline.pulses : own.promise;
      if (!pulses) throw new DeviceError("It is wired only to a trigger box of its own controller.");
      if (liveTime + deadTime > countTime * 1.000001) throw new DeviceError("A pulse would come in its dead time.");
      async function* blocks(): AsyncIterable<Record<string, Value[] | Float64Array>> {
        const most = Math.min(BLOCK_POINTS, Math.ceil(BLOCK_NUMBERS / size));
        for await (const starts of exposures(pulses!, points, most, signal)) {
          const seen = beamline.viewsAt(starts.map((at) => at + 500 * liveTime))
            .map((view) => measure(view, Math.max(liveTime, SHORTEST_SECONDS)));
          yield Object.fromEntries(
            Object.entries(seen[0]!).map(([key, first]) => {
              const values = seen.map((point) => point[key]!);
              return [key, typeof first === "number" ? new Float64Array(values as number[]) : values];
            }),
          );
        }
      }
      const start = (): void => own.resolve({ first: performance.now(), period: 1000 * countTime });
      return { blocks: blocks(), ...trigger !== "external" && { start } };
    },
  };
}

export function counter(beamline: Beamline, sees: typeof QUANTITIES[number], deadTime: number): DetectorDriver {
  if (sees === "x" || sees === "y" || sees === "z" || sees === "rotation") {
    return counting(beamline, 1, deadTime, (view) => ({ data: view[sees] }));
  }
  function rate(at: View): number {
    if (sees === "incoming") return 1e9;
    const matter = compositionAt(at.x, at.y, blurOf(at));
    if (sees === "transmitted") return 1e9 * Math.exp(-absorption(matter, at.energy));
    if (sees === "iron_yield") return 1e5 + 1e7 * matter.iron * ironEdge(at.energy);
    if (sees === "transmission") return 1e6 * Math.exp(-1.2 * total(matter));
    return 2000 + 1e5 * total(matter) + 6e4 * reflection(at);
  }
  return {
    data: { unit: "counts/s" },
    ...counting(beamline, 1, deadTime, (view, time) => ({ data: counted(view.flux * rate(view) * time) / time })),
  };
}

export function mca(beamline: Beamline, channels: number, deadTime: number): DetectorDriver {
  const step = KEV_RANGE / channels;
  function peak(at: number, [energy, strength]: number[]): number {
    // A silicon detector whose peaks are 140 eV wide at 5.9 keV.
    const sigma = Math.sqrt(0.00095 + 0.00044 * energy!);
    const height = LINE_RATE * strength! * step / (sigma * Math.sqrt(2 * Math.PI));
    return height * Math.exp(-0.5 * ((at - energy!) / sigma) ** 2);
  }
  const spectrumOf = (lines: number[][], floor = 0): Float64Array =>
    Float64Array.from(
      { length: channels },
      (_, index) => lines.reduce((sum, line) => sum + peak(index * step, line), floor),
    );
  const [fe, cu, zn] = [spectrumOf(LINES.iron), spectrumOf(LINES.copper), spectrumOf(LINES.zinc)];
  const background = spectrumOf([[17, 0.1]], 500 * step);
  const [feRate, cuRate, znRate, backgroundRate] = [fe, cu, zn, background].map((one) => one.reduce((a, b) => a + b));
  // Fresh random numbers would be most of the work of a fast fly scan.
  const scatter = Float64Array.from({ length: channels + 8192 }, noise);
  function measure(at: View, time: number): Record<string, Value> {
    const { iron, copper, zinc } = compositionAt(at.x, at.y, blurOf(at));
    const [data, from] = [new Uint32Array(channels), Math.floor(Math.random() * 8192)];
    const arriving = at.flux * (backgroundRate! + iron * feRate! + copper * cuRate! + zinc * znRate!);
    const liveTime = time / (1 + PULSE_SECONDS * arriving);
    const exposure = at.flux * liveTime;
    let events = 0;
    for (let index = 0; index < channels; index++) {
      const rate = background[index]! + iron * fe[index]! + copper * cu[index]! + zinc * zn[index]!;
      events += data[index] = counted(exposure * rate, scatter[from + index]);
    }
    return { data, events, live_time: liveTime };
  }
  return {
    data: { dtype: "uint32", shape: [channels] },
    extras: { events: { dtype: "int64" }, live_time: { unit: "s" } },
    metadata: { description: `Simulated fluorescence detector, 0 to ${KEV_RANGE} keV`, calibration: [0, step, 0] },
    ...counting(beamline, channels, deadTime, measure),
  };
}

/** Looks along the beam, which is at the middle of its picture. Rows go down, and the sample's y goes up. */
export function camera(
  beamline: Beamline,
  name: string,
  width: number,
  height: number,
  pixelSize: number,
  deadTime: number,
): DetectorDriver {
  const size = width * height;
  let taken = 0;
  let closingsBeforeScan = Infinity;
  function render(at: View): Uint16Array {
    const blur = blurOf(at);
    return Uint16Array.from({ length: size }, (_, index) => {
      const [column, row] = [index % width - (width - 1) / 2, Math.floor(index / width) - (height - 1) / 2];
      const matter = total(compositionAt(at.x + column * pixelSize, at.y - row * pixelSize, blur));
      return counted(2 + at.flux * (18 + 1000 * matter));
    });
  }
  // Rendering is slow beside a real camera, so a view that stands still repeats a few frames.
  function frame(view: View): Record<string, Value> {
    const dark = beamline.closings > closingsBeforeScan && beamline.openShutters.size === 0;
    const at = { ...view, rotation: 0, energy: 0, flux: dark ? 0 : view.flux };
    let still = beamline.stills.get(name);
    if (still?.view !== JSON.stringify(at)) beamline.stills.set(name, still = { view: JSON.stringify(at), grainy: [] });
    return { data: still.grainy[taken++ % (size > 500_000 ? 1 : 4)] ??= render(at) };
  }
  return {
    data: { dtype: "uint16", shape: [height, width] },
    metadata: {
      x_pixel_size: pixelSize,
      "x_pixel_size@units": "mm",
      y_pixel_size: pixelSize,
      "y_pixel_size@units": "mm",
    },
    prepare: () => void (closingsBeforeScan = beamline.closings),
    finish: () => void (closingsBeforeScan = Infinity),
    ...counting(beamline, size, deadTime, frame),
  };
}

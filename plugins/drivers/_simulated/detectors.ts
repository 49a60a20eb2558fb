import type { DetectorDriver } from "gimlet";
import type { Beamline, View } from "./beamline.ts";
import { absorption, blurOf, compositionAt, noise, reflection, total } from "./sample.ts";
import { pause } from "./stage.ts";

type Value = number | Uint16Array | Uint32Array;

/** A count of no time is given this much signal, so that the fastest scans still show the sample. */
const SHORTEST_SECONDS = 0.01;
/** In a fly scan, points are delivered this often, and no more than so many at once. */
const BLOCK = { seconds: 0.05, points: 1000 };

const KEV_RANGE = 20.48;
const LINES = { iron: [[6.4, 1], [7.06, 0.14]], copper: [[8.05, 1], [8.9, 0.14]], zinc: [[8.64, 1]] };

export const QUANTITIES = [
  "fluorescence",
  "transmission",
  "incoming",
  "transmitted",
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

/** Step and fly counting, from what one point measures. */
function counting(
  beamline: Beamline,
  measure: (view: View, seconds: number) => Record<string, Value>,
): Pick<DetectorDriver, "acquire" | "arm"> {
  const pointAt = (seconds: number, time?: number) => measure(beamline.view(time), Math.max(seconds, SHORTEST_SECONDS));
  return {
    // It answers at once when there is nothing to wait for.
    acquire: (seconds, signal) => pause(seconds, signal)?.then(() => pointAt(seconds)) ?? pointAt(seconds),
    arm({ points, countTime }, signal) {
      const started = Promise.withResolvers<number>();
      async function* blocks(): AsyncIterable<Record<string, Value[]>> {
        const began = await started.promise;
        const secondsGone = (): number => (performance.now() - began) / 1000;
        for (let sent = 0; sent < points && !signal.aborted;) {
          const due = Math.min(points, sent + Math.ceil(BLOCK.seconds / countTime), sent + BLOCK.points);
          await pause(due * countTime - secondsGone(), signal);
          const block: Record<string, Value[]> = {};
          for (; sent < due; sent++) {
            const point = pointAt(countTime, began + 1000 * countTime * (sent + 0.5));
            for (const key in point) (block[key] ??= []).push(point[key]!);
          }
          yield block;
        }
      }
      return { start: () => started.resolve(performance.now()), blocks: blocks() };
    },
  };
}

export function counter(beamline: Beamline, sees: typeof QUANTITIES[number]): DetectorDriver {
  if (sees === "x" || sees === "y" || sees === "z" || sees === "rotation") {
    return counting(beamline, (view) => ({ data: view[sees] }));
  }
  function rate(at: View): number {
    if (sees === "incoming") return 1e9;
    const matter = compositionAt(at.x, at.y, blurOf(at));
    if (sees === "transmitted") return 1e9 * Math.exp(-absorption(matter, at.energy));
    if (sees === "transmission") return 1e6 * Math.exp(-1.2 * total(matter));
    return 2000 + 1e5 * total(matter) + 6e4 * reflection(at);
  }
  return {
    data: { unit: "counts/s" },
    ...counting(beamline, (view, time) => ({ data: counted(view.flux * rate(view) * time) / time })),
  };
}

export function mca(beamline: Beamline, channels: number): DetectorDriver {
  const step = KEV_RANGE / channels;
  const spectrumOf = (lines: number[][], floor = 0): Float64Array =>
    Float64Array.from({ length: channels }, (_, index) =>
      lines.reduce(
        (sum, [energy, share]) => sum + 1e6 * share! * step * Math.exp(-0.5 * ((index * step - energy!) / 0.08) ** 2),
        floor,
      ));
  const [fe, cu, zn] = [spectrumOf(LINES.iron), spectrumOf(LINES.copper), spectrumOf(LINES.zinc)];
  const background = spectrumOf([[17, 0.1]], 500 * step);
  // Fresh random numbers would be most of the work of a fast fly scan.
  const scatter = Float64Array.from({ length: channels + 8192 }, noise);
  function measure(at: View, time: number): Record<string, Value> {
    const { iron, copper, zinc } = compositionAt(at.x, at.y, blurOf(at));
    const [data, from] = [new Uint32Array(channels), Math.floor(Math.random() * 8192)];
    const exposure = at.flux * time;
    let events = 0;
    for (let index = 0; index < channels; index++) {
      const rate = background[index]! + iron * fe[index]! + copper * cu[index]! + zinc * zn[index]!;
      events += data[index] = counted(exposure * rate, scatter[from + index]);
    }
    return { data, events, live_time: time / (1 + 2e-7 * events / time) };
  }
  return {
    data: { dtype: "uint32", shape: [channels] },
    extras: { events: { dtype: "int64" }, live_time: { unit: "s" } },
    metadata: { description: `Simulated fluorescence detector, 0 to ${KEV_RANGE} keV`, calibration: [0, step, 0] },
    ...counting(beamline, measure),
  };
}

/** Looks along the beam, which is at the middle of its picture. Rows go down, and the sample's y goes up. */
export function camera(
  beamline: Beamline,
  name: string,
  width: number,
  height: number,
  pixelSize: number,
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
    ...counting(beamline, frame),
  };
}

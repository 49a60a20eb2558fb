import type { DetectorDriver } from "gimlet";
import { blurOf, compositionAt, noise, type Pose, reflection, total } from "./sample.ts";
import { pause } from "./stage.ts";

/** A count of no time is given this much signal, so that the fastest scans still show the sample. */
const SHORTEST_SECONDS = 0.01;

const KEV_RANGE = 20.48;
const LINES = [["iron", 6.4, 1], ["iron", 7.06, 0.14], ["copper", 8.05, 1], ["copper", 8.9, 0.14], [
  "zinc",
  8.64,
  1,
]] as const;

/** Counts with the scatter that counting has. */
const counted = (mean: number): number => Math.max(0, Math.round(mean + Math.sqrt(mean) * noise()));

/** Answers at once when there is nothing to wait for. */
function after<T>(seconds: number, signal: AbortSignal, measure: (seconds: number) => T): T | Promise<T> {
  const result = (): T => measure(Math.max(seconds, SHORTEST_SECONDS));
  return pause(seconds, signal)?.then(result) ?? result();
}

export function diode(pose: () => Pose, sees: "fluorescence" | "transmission"): DetectorDriver {
  function rate(at: Pose): number {
    const matter = total(compositionAt(at.x, at.y, blurOf(at)));
    return sees === "transmission" ? 1e6 * Math.exp(-1.2 * matter) : 2000 + 1e5 * matter + 6e4 * reflection(at);
  }
  return {
    data: { unit: "counts/s" },
    acquire: (seconds, signal) => after(seconds, signal, (time) => counted(rate(pose()) * time) / time),
  };
}

export function mca(pose: () => Pose, channels: number): DetectorDriver {
  const step = KEV_RANGE / channels;
  const line = (energy: number, height: number): Float64Array =>
    Float64Array.from(
      { length: channels },
      (_, index) => height * step * Math.exp(-0.5 * ((index * step - energy) / 0.08) ** 2),
    );
  const shapes = LINES.map(([element, energy, share]) => ({ element, shape: line(energy, 1e6 * share) }));
  const scatter = line(17, 1e5);
  function measure(time: number): { data: Uint32Array; events: number; live_time: number } {
    const at = pose();
    const matter = compositionAt(at.x, at.y, blurOf(at));
    const data = Uint32Array.from(
      scatter,
      (base, index) =>
        counted(
          time * shapes.reduce((sum, { element, shape }) => sum + matter[element] * shape[index]!, base + 500 * step),
        ),
    );
    const events = data.reduce((sum, value) => sum + value, 0);
    return { data, events, live_time: time / (1 + 2e-7 * events / time) };
  }
  return {
    data: { dtype: "uint32", shape: [channels] },
    extras: { events: { dtype: "int64" }, live_time: { unit: "s" } },
    metadata: { description: `Simulated fluorescence detector, 0 to ${KEV_RANGE} keV` },
    acquire: (seconds, signal) => after(seconds, signal, measure),
  };
}

/** Looks along the beam, which is at the middle of its picture. Rows go down, and the sample's y goes up. */
export function camera(pose: () => Pose, width: number, height: number, pixelSize: number): DetectorDriver {
  const size = width * height;
  let view: { pose: string; grainy: Uint16Array[] } | undefined;
  let taken = 0;
  function render(at: Pose): Uint16Array {
    const blur = blurOf(at);
    return Uint16Array.from({ length: size }, (_, index) => {
      const [column, row] = [index % width - (width - 1) / 2, Math.floor(index / width) - (height - 1) / 2];
      return counted(20 + 1000 * total(compositionAt(at.x + column * pixelSize, at.y - row * pixelSize, blur)));
    });
  }
  // Rendering is slow beside a real camera, so a view that stands still repeats a few frames.
  function frame(): Uint16Array {
    const at = pose();
    if (view?.pose !== JSON.stringify(at)) view = { pose: JSON.stringify(at), grainy: [] };
    return view.grainy[taken++ % (size > 500_000 ? 1 : 4)] ??= render(at);
  }
  return {
    data: { dtype: "uint16", shape: [height, width] },
    metadata: {
      x_pixel_size: pixelSize,
      "x_pixel_size@units": "mm",
      y_pixel_size: pixelSize,
      "y_pixel_size@units": "mm",
    },
    acquire: (seconds, signal) => after(seconds, signal, frame),
  };
}

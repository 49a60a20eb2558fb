import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { mapInSlices } from "../../base/slices.ts";
import { quote } from "../../base/text.ts";
import type { ScanRecord } from "../../data/book/scan-book.ts";
import { channelOf } from "../../data/book/scan-reader.ts";
import {
  elementAreas,
  type FittedDetector,
  regionSums,
  type Stretch,
  summedSpectrum,
  type Sums,
} from "../../data/book/spectrum-sums.ts";
import { bytesOf } from "../../model/dtype.ts";
import { ElementFit } from "../../model/fluorescence/element-fit.ts";
import type { ScanInfo } from "../../model/scan.ts";
import { calibrationOf, channelsWithin, energiesOf, liveTimeOf, resolutionOf } from "../../model/spectrum.ts";
import { respond } from "../responses.ts";
import { type Route, route } from "../route.ts";
import { isScalar, Range } from "./scan-data-routes.ts";
import { ScanId } from "./scan-routes.ts";

const BYTES = "application/octet-stream";
const Bound = v.pipe(v.number(), v.finite());

function stretchOf(scan: ScanRecord, { channel, start, stop = Infinity }: v.InferOutput<typeof Range>): Stretch {
  const { shape, stream } = channelOf(scan, channel);
  if (shape.length === 1) return { scan, channel: stream, width: shape[0]!, start, stop };
  const spectra = scan.channels.filter(({ shape }) => shape.length === 1).map(({ name }) => name);
  throw new Failure("invalid", `${quote(channel)} is no spectrum. This scan has ${spectra.join(", ") || "none"}.`);
}

const Names = v.pipe(v.array(v.string()), v.minLength(1), v.maxLength(64));

const FitQuery = v.object({
  ...Range.entries,
  channel: Names,
  elements: Names,
  only: v.optional(v.string()),
  live_time: v.optional(Names),
  i0: v.optional(v.string()),
  calibration: v.optional(v.pipe(v.array(Bound), v.minLength(2), v.maxLength(3))),
  resolution: v.optional(Bound),
  energy: v.optional(Bound),
  range: v.optional(v.pipe(v.array(Bound), v.length(2))),
});
type FitQuery = v.InferOutput<typeof FitQuery>;

/** One for each spectrum, or none. */
function liveTimesOf(scan: ScanRecord, { channel: spectra, live_time: given }: FitQuery): string[] {
  const found = given ?? spectra.flatMap((name) => liveTimeOf(scan.channels, channelOf(scan, name))?.name ?? []);
  if (found.length === 0 || found.length === spectra.length) return found;
  const problem = `The live times ${found.join(", ")} are not one for each of ${spectra.join(", ")}.`;
  throw new Failure("invalid", `${problem} Name them in live_time, or fit one detector at a time.`);
}

function fittedDetectors(scan: ScanRecord, info: ScanInfo, query: FitQuery): Promise<FittedDetector[]> {
  const liveTimes = liveTimesOf(scan, query);
  return mapInSlices(query.channel.entries(), ([index, channel]) => {
    const stretch = stretchOf(scan, { ...query, channel });
    const calibration = query.calibration ?? calibrationOf(info, stretch.channel);
    if (!calibration) {
      throw new Failure("invalid", `${channel} had no calibration in this scan. Give its offset and gain, in keV.`);
    }
    const divisors = [liveTimes[index], query.i0].filter((name) => name !== undefined);
    const unfit = divisors.find((name) => !isScalar(channelOf(scan, name)));
    if (unfit) throw new Failure("invalid", `${unfit} is not one number for each point. Divide by a counter.`);
    const resolution = query.resolution ?? resolutionOf(info, stretch.channel);
    return { stretch, divisors, fit: new ElementFit(stretch.width, { ...query, calibration, resolution }) };
  });
}

function answer({ start }: Stretch, { count, values }: Sums, more: Record<string, string> = {}): Response {
  const headers = { "x-dtype": "float64", "x-index": String(start), "x-count": String(count), ...more };
  return respond(bytesOf(values) as BodyInit, BYTES, 200, headers);
}

export function spectrumRoutes({ book, reader }: Agent): Route[] {
  const common = { method: "get", access: "user", params: ScanId, output: BYTES } as const;
  return [
    route({
      ...common,
      path: "/api/scans/data/region/:id",
      summary: "For each point, the sum of a region of its spectrum, as float64. Ask again from X-Index + X-Count",
      query: v.object({
        ...Range.entries,
        low: Bound,
        high: Bound,
        unit: v.optional(v.picklist(["keV", "channel"]), "keV"),
      }),
      async handle({ origin, params, query }) {
        const { low, high, unit } = query;
        const stretch = stretchOf(book.get(params.id, origin.visible), query);
        const calibration = unit === "keV" ? calibrationOf(book.document(params.id).info, stretch.channel) : undefined;
        if (unit === "keV" && !calibration) {
          throw new Failure("invalid", `${query.channel} had no calibration in this scan. Ask with unit=channel.`);
        }
        const energies = energiesOf(stretch.width, calibration);
        const channels = channelsWithin(energies, low, high);
        if (!channels) {
          const whole = `${energies[0]} to ${Number(energies.at(-1)?.toPrecision(6))}`;
          throw new Failure(
            "invalid",
            `No channel lies from ${low} to ${high}. Choose a region within ${whole} (${unit}).`,
          );
        }
        return answer(stretch, await regionSums(reader, stretch, channels), { "x-channels": channels.join() });
      },
    }),
    route({
      ...common,
      path: "/api/scans/data/elements/:id",
      summary: "For each point, the fitted areas of elements, as float64. Ask again from X-Index + X-Count",
      query: FitQuery,
      async handle({ origin, params, query, query: { elements, only } }) {
        const scan = book.get(params.id, origin.visible);
        const detectors = await fittedDetectors(scan, book.document(params.id).info, query);
        if (only !== undefined && !elements.includes(only)) {
          throw new Failure("invalid", `${quote(only)} is not fitted. Add it to the elements.`);
        }
        const wanted = (only === undefined ? elements : [only]).map((name) => elements.indexOf(name));
        return answer(detectors[0]!.stretch, await elementAreas(reader, detectors, wanted));
      },
    }),
    route({
      ...common,
      path: "/api/scans/data/sum/:id",
      summary: "The sum of the spectra of X-Count points, as float64. Ask again from X-Index + X-Count, and add",
      query: Range,
      async handle({ origin, params, query }) {
        const stretch = stretchOf(book.get(params.id, origin.visible), query);
        return answer(stretch, await summedSpectrum(reader, stretch));
      },
    }),
  ];
}

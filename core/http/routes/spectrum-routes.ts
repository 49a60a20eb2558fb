import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import type { ScanRecord } from "../../data/book/scan-book.ts";
import { channelOf } from "../../data/book/scan-reader.ts";
import { regionSums, type Stretch, summedSpectrum, type Sums } from "../../data/book/spectrum-sums.ts";
import { bytesOf } from "../../model/dtype.ts";
import { calibrationOf, channelsWithin, energiesOf } from "../../model/spectrum.ts";
import { respond } from "../responses.ts";
import { type Route, route } from "../route.ts";
import { Range } from "./scan-data-routes.ts";
import { ScanId } from "./scan-routes.ts";

const BYTES = "application/octet-stream";
const Bound = v.pipe(v.number(), v.finite());

function stretchOf(scan: ScanRecord, { channel, start, stop = Infinity }: v.InferOutput<typeof Range>): Stretch {
  const { shape, stream } = channelOf(scan, channel);
  if (shape.length === 1) return { scan, channel: stream, width: shape[0]!, start, stop };
  const spectra = scan.channels.filter(({ shape }) => shape.length === 1).map(({ name }) => name);
  throw new Failure("invalid", `${quote(channel)} is no spectrum. This scan has ${spectra.join(", ") || "none"}.`);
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

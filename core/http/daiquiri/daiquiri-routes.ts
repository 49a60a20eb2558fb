// The routes that only Daiquiri's client needs: for two of its plots, and for what it lists and Gimlet has none of.
import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { allRows, MAX_PER_PAGE } from "../../base/listing.ts";
import { channelOf } from "../../data/book/scan-reader.ts";
import { Id } from "../../model/records.ts";
import { calibrationOf } from "../../model/spectrum.ts";
import { respond } from "../responses.ts";
import { Anything, type Route, route } from "../route.ts";
import { ScanId } from "../routes/scan-routes.ts";
import { NO_COMPONENTS } from "./client-forms.ts";
import { AUTOSCALES, framePicture, type Look, LUTS, NORMS } from "./frame-picture.ts";

/** JSON is made on the API's own thread. */
const MAX_SPECTRUM_CHANNELS = 100_000;

const IN_CHANNELS = { zero: 0, scale: 1, unit: "channel" };

const Point = v.optional(v.pipe(v.number(), v.safeInteger(), v.minValue(0)), 0);

function none(path: string, what: string, answer: object = allRows([]), method: Route["method"] = "get"): Route {
  const summary = `Gimlet has no ${what}. Daiquiri's client asks all the same`;
  return route({ method, path, summary, access: "user", quiet: true, output: Anything, handle: () => answer });
}

function refusing(path: string, reason: string): Route {
  const handle = (): never => {
    throw new Failure("invalid", reason);
  };
  return route({ method: "post", path, summary: `Refused: ${reason}`, access: "user", output: Anything, handle });
}

/** These are components in Daiquiri, so they give way to a site's component with the same base URL. */
export function absentComponentRoutes(): Route[] {
  return [
    none("/api/chat", "chat"),
    none("/api/chat/:id?", "chat", {}, "patch"),
    refusing("/api/chat", "Gimlet has no chat. Leave a note in the console's logbook."),
    none("/api/tomo/scaninfo", "tomography views", {}),
    none("/api/tomo/detectors", "tomography views"),
  ];
}

export function daiquiriRoutes({ book, reader, samples }: Agent): Route[] {
  return [
    none("/api/metadata/components", "components"),
    refusing("/api/metadata/components", NO_COMPONENTS),
    none("/api/metadata/datacollections/sqis/:id", "quality indicators", {}),
    none("/api/metadata/xrf/maps", "stored maps"),
    route({
      method: "get",
      path: "/api/metadata/samples/tags",
      summary: "The tags that samples have been given",
      access: "user",
      output: v.object({ tags: v.array(v.string()) }),
      handle({ origin }) {
        const { rows } = samples.list(origin, { page: 1, per_page: MAX_PER_PAGE, order: "desc" });
        return { tags: [...new Set(rows.flatMap(({ sampleid }) => samples.tagsOf(sampleid)))].sort() };
      },
    }),
    route({
      method: "get",
      path: "/api/scans/spectra/:id",
      summary: "The spectra of one point, with the energy scale of each that has one",
      access: "user",
      params: ScanId,
      query: v.object({ point: Point }),
      output: v.object({
        scanid: Id,
        data: Anything,
        conversion: v.optional(Anything),
        conversions: v.optional(Anything),
      }),
      async handle({ origin, params, query: { point } }) {
        const scan = book.get(params.id, origin.visible);
        const { info } = book.document(scan.scanid);
        const spectra = scan.channels.filter(({ shape }) => shape.length === 1 && shape[0]! <= MAX_SPECTRUM_CHANNELS);
        const data = await Promise.all(spectra.map(async ({ name }) => {
          const block = await reader.read(scan, name, point, point + 1);
          return [name, { name, data: block.count ? [block.data] : [] }];
        }));
        // The client draws only straight scales, so a bent one is left in channels.
        const scales = spectra.map(({ name, stream }) => {
          const [zero, scale, bend] = calibrationOf(info, stream) ?? [];
          return [name.split(":")[0], bend === 0 ? { zero, scale, unit: "keV" } : IN_CHANNELS] as const;
        });
        // With a scale for each it makes a plot for each, after an empty one.
        const isShared = new Set(scales.map(([, scale]) => JSON.stringify(scale))).size === 1;
        const scaling = isShared ? { conversion: scales[0]![1] } : { conversions: Object.fromEntries(scales) };
        return { scanid: scan.scanid, data: Object.fromEntries(data), ...scaling };
      },
    }),
    route({
      method: "get",
      path: "/api/scans/image/:id",
      summary: "One frame as a picture, of at most 1024 pixels a side",
      access: "user",
      params: ScanId,
      query: v.object({
        node_name: v.string(),
        image_no: Point,
        lut: v.optional(v.picklist(Object.keys(LUTS) as Look["lut"][]), "gray"),
        norm: v.optional(v.picklist(Object.keys(NORMS) as Look["norm"][]), "linear"),
        autoscale: v.optional(v.picklist(AUTOSCALES), "minmax"),
      }),
      output: "image/png",
      async handle({ origin, params, query: { node_name: name, image_no: point, ...look } }) {
        const scan = book.get(params.id, origin.visible);
        if (channelOf(scan, name).shape.length !== 2) {
          throw new Failure("invalid", `${name} has no frames. Name a camera.`);
        }
        const { count, data, shape } = await reader.read(scan, name, point, point + 1);
        if (!count) {
          throw new Failure("missing", `Scan ${scan.scanid} has no frame ${point} of ${name}. The first is 0.`);
        }
        return respond(await framePicture(data, shape, look) as BodyInit, "image/png");
      },
    }),
  ];
}

// Where Daiquiri's client needs other answers than the API promises to programs, such as dates as text.
import type { Agent } from "../../agent/agent.ts";
import type { Rows } from "../../base/listing.ts";
import { isoTime } from "../../base/time.ts";
import { type DeviceView, deviceView } from "../../hardware/device-view.ts";
import type { DataCollection, Sample } from "../../model/records.ts";
import type { Origin } from "../../people/access/origin.ts";
import type { BlSession } from "../../people/records/blsessions.ts";
import type { Route } from "../route.ts";
import { deviceForms, withFieldsByDevice } from "./client-forms.ts";

/** It does not name itself, but of the agent's pages it alone sends a referrer. */
export function isFromDaiquiri({ headers }: Request): boolean {
  return headers.has("referer");
}

/** As the client writes the dates of scans, which it formats itself. */
function dateText(unix: number | null): string | null {
  return unix === null ? null : isoTime(new Date(unix * 1000)).replace(/^(\d+)-(\d+)-(\d+)T(.{8}).*/, "$3-$2-$1 $4");
}

function session(row: BlSession): object {
  return { ...row, startdate: dateText(row.startdate), enddate: dateText(row.enddate) };
}

function sample(row: Sample, { samples }: Agent): object {
  return { ...row, ...samples.countsOf(row), extrametadata: { tags: samples.tagsOf(row.sampleid) } };
}

function collection(row: DataCollection, { samples }: Agent, origin: Origin): object {
  const { sampleid, starttime, endtime, duration, filetemplate, imagecontainersubpath = "", wavelength = null } = row;
  return {
    ...row,
    starttime: dateText(starttime),
    endtime: dateText(endtime),
    duration: duration ?? undefined,
    wavelength,
    sample: sampleid === null ? null : samples.find(origin, sampleid)?.name,
    datacollections: 1,
    // For a name that ends in .h5 it would offer its file browser, whose server Gimlet lacks. silx takes this form.
    filetemplate: filetemplate && `${filetemplate}::/${imagecontainersubpath}`,
  };
}

function device(row: DeviceView): object {
  const { type, properties } = row;
  if (!("dtype" in properties)) return row;
  const { dtype, shape, unit } = properties as { dtype: string; shape: number[]; unit: string | null };
  const reads = [shape.join(" × "), dtype, unit && `in ${unit}`].filter(Boolean).join(" ");
  // Its camera is a video camera, with an exposure, a gain and a live mode to set.
  return { ...row, type: type === "camera" ? "detector" : type, properties: { ...properties, state: "READY", reads } };
}

const devicesOf = ({ hardware }: Agent): DeviceView[] => [...hardware.devices.values()].map((one) => deviceView(one));

function forms(all: Record<string, object>, agent: Agent): object {
  const devices = devicesOf(agent);
  const own = Object.entries(all).map(([name, form]) => [name, withFieldsByDevice(form, devices)]);
  return { ...deviceForms(devices), ...Object.fromEntries(own) };
}

/** By route, what is done to its answer, or to each row of it. */
const TRANSLATIONS: Record<string, (row: never, agent: Agent, origin: Origin) => object> = {
  "/api/metadata/sessions": session,
  "/api/metadata/sessions/:session": session,
  "/api/metadata/samples": sample,
  "/api/metadata/samples/:id": sample,
  "/api/metadata/datacollections": collection,
  "/api/metadata/datacollections/:id": collection,
  "/api/hardware": device,
  "/api/hardware/:id": device,
  "/api/schema": forms,
  "/api/schema/:name": (form, agent) => withFieldsByDevice(form, devicesOf(agent)),
};

/** The same route, which answers every other caller as before. */
export function inDaiquirisDialect(agent: Agent, route: Route): Route {
  const translate = TRANSLATIONS[route.path];
  if (!translate) return route;
  return {
    ...route,
    async handle(call): Promise<unknown> {
      if (!isFromDaiquiri(call.request)) return await route.handle(call);
      // Its history starts with whatever comes first.
      const isUnordered = translate === collection && !new URL(call.request.url).searchParams.has("order");
      const answer = await route.handle(isUnordered ? { ...call, query: { ...call.query!, order: "desc" } } : call);
      const one = (row: unknown): object => translate(row as never, agent, call.origin!);
      const { rows } = answer as Partial<Rows<unknown>>;
      return Array.isArray(rows) ? { ...answer!, rows: rows.map(one) } : one(answer);
    },
  };
}

import * as v from "valibot";
import type { Caller, HostFor } from "../actors/caller.ts";
import type { Run } from "../actors/run.ts";
import { toJson } from "../base/json.ts";
import { basename, dirname } from "../base/path.ts";
import { VERSION } from "../base/self.ts";
import { startPositions } from "../hardware/positions.ts";
import { Id } from "../model/records.ts";
import type { DataCollections } from "../people/records/data-collections.ts";
import { labelOf, placeOf } from "../sandbox/code-folder.ts";
import { fingerprint } from "../sandbox/sources.ts";
import { customScan, sequenceScan } from "../scan/custom-scan.ts";
import type { LiveScan } from "../scan/live-scan.ts";
import { planOf } from "../scan/scan-plan.ts";
import { countingSeconds, expectedPoints, Motion } from "../scan/motion.ts";
import type { RecorderParts, ScanContext } from "../scan/recorder.ts";
import { CustomRequest, FlyRequest, ScanRequest, SequenceRequest, StepRequest } from "../scan/requests.ts";
import { type ScanBook, type ScanRecord, summaryOf } from "../data/book/scan-book.ts";
import type { ScanReader } from "../data/book/scan-reader.ts";
import { pathScan } from "../scan/path-scan.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import { requireService } from "./dispatcher.ts";
import { cursor, service, type Services } from "./service.ts";

export const Callable = v.custom<RemoteFunction>((value) => typeof value === "function", "Expected a function.");
const hook = v.optional(Callable);
const stepsOnly = v.optional(v.never("Only a step scan has this."));
const StepHooks = v.optional(v.object({ derive: hook, beforePoint: hook, reviewPoint: hook, afterPoint: hook }), {});
const Hooks = v.optional(
  v.object({ derive: hook, beforePoint: stepsOnly, reviewPoint: stepsOnly, afterPoint: stepsOnly }),
  {},
);

/** A form is checked at each keystroke, so its estimate follows only so many of the scan's steps. */
const ESTIMATED_STEPS = 2000;
const Index = v.pipe(v.number(), v.integer(), v.minValue(0));

/** The content of an entry's `actor` group: enough to find the code that made the scan, and to run it again. */
function provenanceOf({ item, tree, caller, code: { file, spec, sources } }: Run): Record<string, unknown> {
  const { path, builtIn } = placeOf(spec.siteRoot, file);
  return {
    "@NX_class": "NXcollection",
    name: item.name,
    component: item.component,
    arguments: toJson(item.args),
    source: path,
    ...builtIn && { built_in: `Gimlet ${VERSION}` },
    source_sha256: sources.get(file),
    all_sources_sha256: fingerprint(new Map([...sources].map(([path, hash]) => [labelOf(spec.siteRoot, path), hash]))),
    user: item.origin.user,
    uid: tree.item.uid,
    ...caller && { called_by: `${caller.item.component}/${caller.item.name}` },
  };
}

/** An actor may always read the scans that it made. */
export function readableScan(book: ScanBook, scanid: number, caller: Caller): ScanRecord {
  if (caller.run?.item.scans.some((own) => own.scanid === scanid)) return book.get(scanid);
  requireService(caller, "data");
  return book.get(scanid, caller.origin.visible);
}

export function scanServices(
  parts: RecorderParts,
  reader: ScanReader,
  collections: DataCollections,
  hostFor: HostFor,
): Services {
  const { book, hardware, gate } = parts;

  function onStart(scan: LiveScan, caller: Caller): void {
    const run = caller.run!;
    const { scanid, filename, entry } = scan.record;
    if (scan.job) run.tree.jobs.push(scan.job);
    run.addScan({ scanid, filename, entry });
    caller.onScan?.(scan);
    if (run.item.datacollectionid && filename && !run.hasSaved) {
      run.hasSaved = true;
      const where = { imagedirectory: dirname(filename), filetemplate: basename(filename) };
      const fields = { datacollectionnumber: scanid, ...where, imagecontainersubpath: `${entry}/measurement` };
      collections.update(run.item.datacollectionid, fields, true);
    }
    const stop = book.events.listen(({ type, scan: record }) => {
      if (record !== scan.record) return;
      if (type === "end_scan") stop();
      else if (!run.reportsProgress && record.npoints) run.report(record.points / record.npoints);
    });
  }

  function contextOf(caller: Caller, gather: RemoteFunction | undefined): ScanContext {
    const run = caller.run!;
    return {
      ...{ owner: run.owner, signal: caller.signal, item: run.tree.item.uid, origin: caller.origin },
      ...{ provenance: provenanceOf(run), catalogueFields: run.catalogueFields, gather },
      onStart: (scan) => onStart(scan, caller),
    };
  }

  /** Makes a scan. All that it does to a device is one record. */
  function make(
    caller: Caller,
    gather: RemoteFunction | undefined,
    scan: (context: ScanContext) => Promise<ScanRecord>,
  ) {
    const context = contextOf(caller, gather);
    const { under } = caller.run!.tree;
    under.scans++;
    return gate.changes.asOne(context.owner, async (identify) => {
      const onStart = (live: LiveScan): void => (identify(live.record.scanid), context.onStart(live));
      return summaryOf(await scan({ ...context, onStart }));
    }).finally(() => under.scans--);
  }

  const readable = (scanid: number, caller: Caller): ScanRecord => readableScan(book, scanid, caller);

  const making = { only: "actor", control: true, awaited: true } as const;
  const gather = v.optional(Callable);
  const measured = (
    { detectors, monitors }: ScanRequest | CustomRequest,
  ): string[] => [...hardware.detectorNames(detectors), ...monitors];
  const alongPath = (request: typeof StepRequest | typeof FlyRequest, hooks: typeof StepHooks | typeof Hooks) =>
    service({
      ...making,
      params: v.object({ request, gather, hooks }),
      devices: ({ request }) => [
        ...planOf(request).path.motors,
        ...measured(request),
        ..."trigger" in request && request.trigger ? [request.trigger] : [],
      ],
      handle: ({ request, gather, hooks }, caller) =>
        make(caller, gather, (context) => pathScan(parts, context, planOf(request), hooks)),
    });
  return {
    "scans.step": alongPath(StepRequest, StepHooks),
    "scans.fly": alongPath(FlyRequest, Hooks),
    "scans.estimate": service({
      params: v.object({ request: ScanRequest }),
      devices: ({ request }) => planOf(request).path.motors,
      async handle({ request }) {
        const plan = planOf(request);
        const travelling = async (): Promise<number> => {
          using motion = await Motion.open(gate, plan);
          return await motion.seconds(ESTIMATED_STEPS);
        };
        // A motor may be offline now, and back when the scan's turn comes.
        return { points: expectedPoints(plan), seconds: await travelling().catch(() => countingSeconds(plan)) };
      },
    }),
    "scans.custom": service({
      ...making,
      params: v.object({ request: CustomRequest, gather, body: Callable, hooks: Hooks }),
      devices: ({ request }) => measured(request),
      handle: ({ request, gather, body, hooks }, caller) =>
        make(caller, gather, (context) => customScan(parts, context, request, body, hooks)),
    }),
    "scans.sequence": service({
      ...making,
      params: v.object({ request: SequenceRequest, gather, body: Callable }),
      handle: async ({ request, gather, body }, caller) =>
        summaryOf(
          await sequenceScan(
            parts,
            contextOf(caller, gather),
            request,
            (onScan) => body(hostFor({ ...caller, onScan })),
          ),
        ),
    }),
    "scans.get": service({
      params: v.object({ scanid: Id }),
      handle: ({ scanid }, caller) => summaryOf(readable(scanid, caller)),
    }),
    "scans.startPositions": service({
      params: v.object({ scanid: Id }),
      handle: ({ scanid }, caller) =>
        startPositions(book.document(readable(scanid, caller).scanid).info, hardware.devices),
    }),
    "scans.read": service({
      params: v.object({ scanid: Id, channel: v.string(), start: Index, stop: v.union([Index, v.literal(Infinity)]) }),
      afterAbort: true,
      handle: ({ scanid, channel, start, stop }, caller) => reader.read(readable(scanid, caller), channel, start, stop),
    }),
    "scans.texts": service({
      params: v.object({ scanid: Id, channel: v.string(), start: Index }),
      afterAbort: true,
      handle: ({ scanid, channel, start }, caller) => reader.texts(readable(scanid, caller), channel, start),
    }),
    "scans.saved": service({
      params: v.object({ scanid: Id }),
      handle: ({ scanid }, caller) => reader.saved(readable(scanid, caller).scanid, caller.signal),
    }),
    "scans.events": service({
      params: v.object({
        scanid: Id,
        from: v.optional(v.picklist(["start", "now"]), "start"),
        channels: v.optional(v.array(v.string())),
        saved: v.optional(v.boolean()),
      }),
      handle: (options, caller) =>
        cursor(caller, (signal) => reader.events(readable(options.scanid, caller).scanid, options, signal)),
    }),
    "scans.watch": service({
      params: v.object({
        from: v.optional(v.picklist(["start", "now"]), "now"),
        types: v.optional(v.array(v.string())),
        saved: v.optional(v.boolean()),
      }),
      grant: "data",
      handle: ({ from, types, saved }, caller) =>
        cursor(caller, async function* (signal) {
          for await (
            const events of reader.watch(
              from === "now" ? book.lastId : 0,
              { types, saved, scope: () => caller.origin },
              signal,
            )
          ) {
            yield events.map(({ type, scan }) => ({ type, scan: summaryOf(scan) }));
          }
        }),
    }),
  };
}

import * as v from "valibot";
import { abortable, Turns } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { parseOrRefuse } from "../base/validation.ts";
import { quote, suggest } from "../base/text.ts";
import { READABLE_TYPES } from "../base/config/hardware-config.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import { type Chain, type ChainChannel, channelsOf } from "./chain.ts";
import type { LiveScan } from "./live-scan.ts";
import { record, type RecorderParts, type ScanContext } from "./recorder.ts";
import { Comment, type CustomRequest, type Described, Seconds } from "./requests.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import { toPoints } from "../hardware/detector-channels.ts";
import type { ChannelInfo } from "../model/scan.ts";
import { Counting } from "./counting.ts";
import { actorChannel, derivedChannels, refuseTwins } from "./scan-channels.ts";
import { Acquisition, type Block, type Hooks } from "./acquisition.ts";
import { Monitors } from "./monitors.ts";

const Values = recordOf(v.string(), v.unknown());

const CountCall = v.object({ point: v.optional(v.unknown(), {}), seconds: v.optional(Seconds) });

/** An actor that does not await its emits is refused here, since nothing else would bound what waits. */
const MAX_UNAWAITED_BYTES = 512 << 20;

function gridInfo({ grid }: CustomRequest, name: string): ChannelInfo | undefined {
  const id = [grid?.fast.channel, grid?.slow.channel].indexOf(name);
  if (!grid || id < 0) return undefined;
  const { start, stop, points } = id ? grid.slow : grid.fast;
  const kind = !id && grid.backAndForth ? "backnforth" : "forth";
  return {
    start,
    stop,
    points: grid.fast.points * grid.slow.points,
    axis_id: id,
    axis_points: points,
    axis_kind: kind,
  };
}

function chainOf(request: CustomRequest, counting: Counting): Chain {
  const all = Object.entries(request.channels).map(([name, spec]) => {
    const info = gridInfo(request, name);
    return { ...actorChannel(name, spec), info, entry: spec.entry, axis: spec.axis || info !== undefined };
  });
  return Array.from({ length: Math.max(1, ...all.map(({ entry }) => entry)) }, (_, index) => {
    const pick = (axis: boolean): ChainChannel[] => all.filter((one) => one.entry === index + 1 && one.axis === axis);
    const axes = pick(true);
    return [
      ...axes.length ? [{ name: "axis", master: true, channels: axes }] : [],
      ...index === 0 && request.detectors.length ? counting.devices() : [],
      { name: "actor", channels: [...pick(false), ...index ? [] : derivedChannels(request.derived)] },
    ];
  });
}

function checkChannels({ channels, detectors, grid }: CustomRequest): void {
  const names = Object.keys(channels);
  if (names.length + detectors.length === 0) throw new Failure("invalid", "Give the scan channels, or detectors.");
  const stranger = [grid?.fast, grid?.slow].find((axis) => axis && !names.includes(axis.channel))?.channel;
  if (stranger === undefined) return;
  throw new Failure("invalid", `The grid names ${quote(stranger)}, which is no channel. ${suggest(stranger, names)}`);
}

/** What the actor has given, in the order of its channels. */
function columnsOf({ channels }: CustomRequest, given: unknown, many: boolean): Block["own"] {
  const values = parseOrRefuse(Values, given, "Emit an object with a value for each channel");
  const stranger = Object.keys(values).find((name) => !Object.hasOwn(channels, name));
  if (stranger !== undefined) {
    const choices = suggest(stranger, Object.keys(channels));
    throw new Failure("invalid", `The scan declares no channel ${quote(stranger)}. ${choices}`);
  }
  return Object.entries(channels).map(([name, spec]) =>
    Object.hasOwn(values, name) ? toPoints(name, spec, values[name], many) : undefined
  );
}

/** Answers the actor's calls until its `body` has ended. */
async function serve(run: Acquisition, request: CustomRequest, body: RemoteFunction): Promise<void> {
  const { scan, counting, context: { signal }, hooks } = run;
  const entries = Object.values(request.channels).map(({ entry }) => entry);
  const turns = new Turns();
  let unawaited = 0;
  let counts: Promise<unknown> | undefined;
  /** The actor may catch a count's failure, but the scan then lacks a point, and is no success. */
  let failed: { error: unknown } | undefined;
  const over = new AbortController();
  const going = AbortSignal.any([signal, over.signal]);

  async function count(seconds: number, own: Block["own"]): Promise<Record<string, unknown>> {
    let kept: Block;
    async function measure(mark: number): Promise<void> {
      const { counts: [made], failure } = await counting.count(seconds, 1, mark, going);
      if (failure) throw failure;
      if (made) await run.keep(kept = await run.withDerived({ ...counting.blockOf(made), own }));
    }
    await run.next({ measure }, going);
    return run.pointOf(await run.decoded({ ...kept!, own: [] }));
  }

  const handle: RemoteFunction = async (method, params) => {
    if (method === "comment") return scan.comment(parseOrRefuse(Comment, params, "The comment is not valid"));
    if (method === "count") {
      const { point, seconds = request.countTime } = parseOrRefuse(CountCall, params, "The count is not valid");
      if (!request.detectors.length || seconds === undefined) {
        throw new Failure("invalid", "To count, give the scan `detectors` and a `countTime`.");
      }
      if (counts) throw new Failure("conflict", "The scan is still counting. Await one count before the next.");
      counts = count(seconds, columnsOf(request, point, false));
      return await counts.catch((error) => Promise.reject((failed ??= { error }).error)).finally(() =>
        counts = undefined
      );
    }
    if (unawaited > MAX_UNAWAITED_BYTES) {
      throw new Failure("too_often", "Too many points are waiting. Await each emit.");
    }
    const own = columnsOf(request, params, method === "emitBlock");
    const bytes = own.reduce((sum, array) => sum + (array?.byteLength ?? 0), 0);
    // Where there are detectors, the points are those of the counts.
    const derives = hooks.derive && !request.detectors.length &&
      own.some((one, at) => one?.length && entries[at] === 1);
    unawaited += bytes;
    try {
      if (derives) await turns.take(() => run.keep({ own }));
      else run.add({ own });
      await scan.room(signal);
    } finally {
      unawaited -= bytes;
    }
  };
  try {
    await abortable(Promise.resolve(body(handle)), signal);
    if (counts) throw new Failure("failed", "The scan's body returned while it was counting. Await each count.");
    if (failed) throw failed.error;
  } finally {
    over.abort(new Failure("aborted", "The scan has ended."));
  }
}

/** A scan whose actor declares the channels, and whose `body` emits the points or has the detectors count them. */
export async function customScan(
  parts: RecorderParts,
  context: ScanContext,
  request: CustomRequest,
  body: RemoteFunction,
  hooks: Hooks,
): Promise<ScanRecord> {
  const { hardware } = parts;
  const { signal, owner } = context;
  const { countTime, grid } = request;
  checkChannels(request);
  const detectors = hardware.detectorNames(request.detectors).map((name) => hardware.get(name, READABLE_TYPES));
  using counting = await Counting.open(parts, detectors, [], owner);
  using monitors = await Monitors.open(hardware, request.monitors, chainOf(request, counting), owner);
  const chain = (): Chain => [...chainOf(request, counting), ...monitors.entries];
  refuseTwins(chain());
  const npoints = request.npoints ?? (grid && grid.fast.points * grid.slow.points);
  const own = Object.entries(request.channels).map(([name, spec]) => actorChannel(name, spec));
  const channels = { own, derived: derivedChannels(request.derived) };

  return await record(parts, context, {
    type: "custom",
    request,
    names: channelsOf(chain()).map(({ name }) => name),
    async outline(place) {
      await counting.prepare({ points: npoints, countTime: countTime ?? 0 }, place, signal);
      const shape = grid && { data_dim: 2, npoints1: grid.fast.points, npoints2: grid.slow.points };
      const info = { npoints: npoints ?? 0, ...countTime !== undefined && { count_time: countTime }, ...shape };
      return { title: request.title ?? "custom", chain: chain(), info };
    },
    acquire: (scan) =>
      monitors.during(
        scan,
        () => serve(new Acquisition(parts, context, scan, counting, channels, hooks), request, body),
      ),
    finish: (scan, failed) => counting.finish(scan, failed),
  });
}

/** A scan that groups others. It has an entry of its own, numbered before theirs. */
export function sequenceScan(
  parts: RecorderParts,
  context: ScanContext,
  request: Described,
  body: (onChild: (child: LiveScan) => void) => unknown,
): Promise<ScanRecord> {
  const definition = { encoding: { type: "json" as const }, info: { format: "subscan", plugin: "scan_sequence" } };
  const subscans: ChainChannel = {
    stream: "SUBSCANS",
    name: "SUBSCANS",
    spec: { dtype: "uint8", shape: [] },
    definition,
  };
  const chain = [[{ name: "GroupingMaster", channels: [subscans] }]];
  const outline = { title: request.title ?? "sequence", chain, info: { is_scan_sequence: true } };
  async function acquire(scan: LiveScan): Promise<void> {
    const onChild = ({ record: { key, number, filename, entry } }: LiveScan): void => {
      const reference = { key: `esrf:scan:${key}`, scan_number: number, filename, entry };
      scan.add([{ stream: subscans.stream, count: 1, payload: new TextEncoder().encode(JSON.stringify(reference)) }]);
    };
    await abortable(Promise.resolve(body(onChild)), context.signal);
  }
  return record(parts, context, {
    type: "sequence",
    request,
    names: [],
    outline: () => Promise.resolve(outline),
    acquire,
  });
}

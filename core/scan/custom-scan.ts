import * as v from "valibot";
import { abortable } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { parseOrRefuse } from "../base/validation.ts";
import { quote, suggest } from "../base/text.ts";
import { bytesOf, elementCount } from "../model/dtype.ts";
import type { Points } from "../data/journal/publisher.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import { type Chain, type ChainChannel, channelsOf } from "./chain.ts";
import type { LiveScan } from "./live-scan.ts";
import { record, type RecorderParts, type ScanContext } from "./recorder.ts";
import { Comment, type CustomRequest, type Described, Seconds } from "./requests.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import { toPoints } from "../hardware/detector-channels.ts";
import type { ChannelInfo } from "../model/scan.ts";
import { Counting } from "./counting.ts";
import { actorChannel, refuseTwins } from "./step-chain.ts";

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
      { name: "actor", channels: pick(false) },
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

function pointsOf({ channels }: CustomRequest, given: unknown, many: boolean): Points[] {
  return Object.entries(parseOrRefuse(Values, given, "Emit an object with a value for each channel")).map(
    ([name, value]) => {
      if (!Object.hasOwn(channels, name)) {
        throw new Failure(
          "invalid",
          `The scan declares no channel ${quote(name)}. ${suggest(name, Object.keys(channels))}`,
        );
      }
      const array = toPoints(name, channels[name]!, value, many);
      return {
        stream: actorChannel(name, channels[name]!).stream,
        count: array.length / elementCount(channels[name]!.shape),
        payload: bytesOf(array),
      };
    },
  );
}

/** A scan whose actor declares the channels, and whose `body` emits the points or has the detectors count them. */
export async function customScan(
  parts: RecorderParts,
  context: ScanContext,
  request: CustomRequest,
  body: RemoteFunction,
): Promise<ScanRecord> {
  const { signal, owner } = context;
  checkChannels(request);
  using counting = await Counting.open(parts, parts.hardware.detectorNames(request.detectors), [], owner);
  refuseTwins(chainOf(request, counting));
  const npoints = request.npoints ?? (request.grid && request.grid.fast.points * request.grid.slow.points);

  async function acquire(scan: LiveScan): Promise<void> {
    let unawaited = 0;
    let counts: Promise<unknown> | undefined;
    /** The actor may catch a count's failure, but the scan then lacks a point, and is no success. */
    let failed: { error: unknown } | undefined;
    const over = new AbortController();
    const going = AbortSignal.any([signal, over.signal]);

    async function count(seconds: number, own: Points[]): Promise<Record<string, unknown>> {
      while (true) {
        await scan.room(going);
        const { counts: [made], failure } = await counting.count(
          seconds,
          1,
          await parts.suspension.checkpoint(owner, going),
          going,
        );
        if (failure) throw failure;
        if (!made) continue;
        scan.add([...own, ...counting.pointOf(made)]);
        return counting.named(made);
      }
    }

    const handle: RemoteFunction = async (method, params) => {
      if (method === "comment") return scan.comment(parseOrRefuse(Comment, params, "The comment is not valid"));
      if (method === "count") {
        const { point, seconds = request.countTime } = parseOrRefuse(CountCall, params, "The count is not valid");
        if (!request.detectors.length || seconds === undefined) {
          throw new Failure("invalid", "To count, give the scan `detectors` and a `countTime`.");
        }
        if (counts) throw new Failure("conflict", "The scan is still counting. Await one count before the next.");
        counts = count(seconds, pointsOf(request, point, false));
        return await counts.catch((error) => Promise.reject((failed ??= { error }).error)).finally(() =>
          counts = undefined
        );
      }
      if (unawaited > MAX_UNAWAITED_BYTES) {
        throw new Failure("too_often", "Too many points are waiting. Await each emit.");
      }
      const points = pointsOf(request, params, method === "emitBlock");
      const bytes = points.reduce((sum, { payload }) => sum + payload.length, 0);
      scan.add(points);
      unawaited += bytes;
      await scan.room(signal).finally(() => unawaited -= bytes);
    };
    try {
      await abortable(Promise.resolve(body(handle)), signal);
      if (counts) throw new Failure("failed", "The scan's body returned while it was counting. Await each count.");
      if (failed) throw failed.error;
    } finally {
      over.abort(new Failure("aborted", "The scan has ended."));
    }
  }

  return await record(parts, context, {
    type: "custom",
    request,
    names: channelsOf(chainOf(request, counting)).map(({ name }) => name),
    async outline(place) {
      const { countTime, grid } = request;
      await counting.prepare({ points: npoints, countTime: countTime ?? 0 }, place, signal);
      const shape = grid && { data_dim: 2, npoints1: grid.fast.points, npoints2: grid.slow.points };
      const info = { npoints: npoints ?? 0, ...countTime !== undefined && { count_time: countTime }, ...shape };
      return { title: request.title ?? "custom", chain: chainOf(request, counting), info };
    },
    acquire,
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

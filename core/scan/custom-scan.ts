import * as v from "valibot";
import { abortable } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { parseOrRefuse } from "../base/validation.ts";
import { quote, suggest } from "../base/text.ts";
import { toPoints } from "../hardware/detectors.ts";
import { bytesOf, elementCount } from "../model/dtype.ts";
import type { Points } from "../data/journal/publisher.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import type { Chain, ChainChannel } from "./chain.ts";
import type { LiveScan } from "./live-scan.ts";
import { record, type RecorderParts, type ScanContext } from "./recorder.ts";
import { Comment, type CustomRequest, type Described } from "./requests.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";

const Values = recordOf(v.string(), v.unknown());

/** An actor that does not await its emits is refused here, since nothing else would bound what waits. */
const MAX_UNAWAITED_BYTES = 512 << 20;

function streamOf(name: string): string {
  return `custom:${name.replaceAll("%", "%25").replaceAll(":", "%3A")}`;
}

function chainOf({ channels }: CustomRequest): Chain {
  const all = Object.entries(channels);
  return Array.from({ length: Math.max(...all.map(([, { entry }]) => entry)) }, (_, index) => {
    const pick = (axis: boolean): ChainChannel[] =>
      all.filter(([, spec]) => spec.entry === index + 1 && spec.axis === axis).map(([name, spec]) => (
        { stream: streamOf(name), name, spec, framesOf: spec.shape.length >= 2 ? name : undefined }
      ));
    const axes = pick(true);
    return [...axes.length ? [{ name: "axis", master: true, channels: axes }] : [], {
      name: "actor",
      channels: pick(false),
    }];
  });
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
        stream: streamOf(name),
        count: array.length / elementCount(channels[name]!.shape),
        payload: bytesOf(array),
      };
    },
  );
}

/** A scan whose actor declares the channels, and whose `body` emits the points. */
export function customScan(
  parts: RecorderParts,
  context: ScanContext,
  request: CustomRequest,
  body: RemoteFunction,
): Promise<ScanRecord> {
  async function acquire(scan: LiveScan): Promise<void> {
    let unawaited = 0;
    const handle: RemoteFunction = async (method, params) => {
      if (method === "comment") return scan.comment(parseOrRefuse(Comment, params, "The comment is not valid"));
      if (unawaited > MAX_UNAWAITED_BYTES) {
        throw new Failure("too_often", "Too many points are waiting. Await each emit.");
      }
      const points = pointsOf(request, params, method === "emitBlock");
      const bytes = points.reduce((sum, { payload }) => sum + payload.length, 0);
      scan.add(points);
      unawaited += bytes;
      await scan.room(context.signal).finally(() => unawaited -= bytes);
    };
    await abortable(Promise.resolve(body(handle)), context.signal);
  }
  const outline = {
    title: request.title ?? "custom",
    chain: chainOf(request),
    info: { npoints: request.npoints ?? 0 },
  };
  const names = Object.keys(request.channels);
  return record(parts, context, { type: "custom", request, names, outline: () => Promise.resolve(outline), acquire });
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

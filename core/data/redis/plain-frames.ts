// blissdata has no streams of compressed frames, so a detector's are decoded on their way to Redis.
import { decodeFrame } from "../../model/compressed-frames.ts";
import { compressionOf, pointFormat, type ScanDocument, type ScanEvent } from "../../model/scan.ts";

/** Gives the function that takes one scan's batches of events, in their order. */
export function frameDecoder(): (events: ScanEvent[]) => Promise<ScanEvent[]> {
  let streams: ScanDocument["streams"] = {};
  return async (events) => {
    const plain: ScanEvent[] = [];
    for (const event of events) {
      if (event.type === "state") {
        ({ streams } = event.scan);
        const told = Object.entries(streams).map((
          [name, { encoding, info: { journal_compression: _, ...info } }],
        ) => [name, { encoding, info }]);
        plain.push({ ...event, scan: { ...event.scan, streams: Object.fromEntries(told) } });
      } else if (event.type === "data" && streams[event.stream] && compressionOf(streams[event.stream]!)) {
        plain.push({ ...event, payload: await decodeFrame(event.payload, pointFormat(streams[event.stream]!)!) });
      } else plain.push(event);
    }
    return plain;
  };
}

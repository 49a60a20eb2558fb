// Scans recorded from a real BLISS, as the events that our own engine would publish.
import { Buffer } from "node:buffer";
import { shipped } from "../../core/base/self.ts";

const RECORDING = shipped("tests/fixtures/bliss/lyso_ref.jsonl");
export const BLISS_FILE = shipped("tests/fixtures/bliss/lyso_ref.h5");

function documentOf(raw, closed) {
  const info = structuredClone(raw.info);
  if (!closed) {
    delete info.end_time;
    delete info.end_reason;
    delete info.positioners?.positioners_end;
    delete info.positioners?.positioners_dial_end;
  }
  return { key: raw.pk, id: raw.id, info, streams: raw.data_streams };
}

function streamEvents(stream, entries) {
  return entries.map(([id, fields]) => {
    const text = (name) => Buffer.from(fields[name], "base64").toString();
    if (!fields.payload) return { type: "seal", stream, count: Number(text("id")) };
    const payload = new Uint8Array(Buffer.from(fields.payload, "base64"));
    return {
      type: "data",
      stream,
      index: Number(id.split("-")[0]),
      count: fields.len ? Number(text("len")) : 1,
      payload,
    };
  });
}

/** The saved scans of the recording, each as a list of events, with `/data` moved to `root`. */
export function recordedScans(root) {
  const lines = Deno.readTextFileSync(RECORDING).replaceAll('"/data/', `"${root}/`).trim().split("\n");
  return lines.map((line) => JSON.parse(line)).filter(({ scan }) => scan.info.save).map(({ scan, states, streams }) =>
    states.flatMap((state) => [
      { type: "state", state, scan: documentOf(scan, state === 4) },
      ...state === 2 ? Object.entries(streams).flatMap(([name, entries]) => streamEvents(name, entries)) : [],
    ])
  );
}
